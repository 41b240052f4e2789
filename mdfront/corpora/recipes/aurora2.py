"""Aurora-2: TIDIGITS at 8 kHz in eight noises. Its files have no header."""

import itertools

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.tree import Tree

_NOISES = {
    "train_multi": ("subway", "babble", "car", "exhibition"),
    "test_a": ("subway", "babble", "car", "exhibition"),
    "test_b": ("restaurant", "street", "airport", "station"),
    "test_c": ("subway", "street"),
}
_TEST_SNRS = (None, 20, 15, 10, 5, 0, -5)
_SIZES = {"train_clean": 8440, "train_multi": 8440, "test_a": 28028, "test_b": 28028, "test_c": 14014}
_FILE = (
    r"(train|test[abc])/(?:multi/)?(?:clean([1-4]?)|n([1-4])_snr(-?[0-9]+))/([fm][a-z]{2})_([1-9zo]+)([ab])\.(?:08|wav)"
)


def _folder(number: int, snr: int | None) -> str:
    return f"clean{number}" if snr is None else f"N{number}_SNR{snr}"


def prepare_aurora2(corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1) -> Manifests:
    """Prepare Aurora-2's train_clean, train_multi, test_a, test_b and test_c. The words are 1 to 9, z and o."""
    tree, found, subsets = Tree("aurora2", corpus_dir), {}, {name: list[Item]() for name in _SIZES}
    for match, path in tree.matching(_FILE):
        part, number, snr = match[1], int(match[2] or match[3] or 0), match[4] and int(match[4])
        subset = f"test_{part[-1]}" if part != "train" else "train_multi" if number else "train_clean"
        found[subset, number, snr, match.group(5, 6, 7)] = path
    folders = {key[:3] for key in found}
    for subset, noises in _NOISES.items():
        snrs = _TEST_SNRS[:5] if subset == "train_multi" else _TEST_SNRS
        for number, snr in itertools.product(range(1, len(noises) + 1), snrs):
            if (subset, number, snr) not in folders:
                raise tree.lacks(f"the folder {_folder(number, snr)} of {subset}")
    for (subset, number, snr, name), path in found.items():
        (speaker, digits, take), noises = name, _NOISES.get(subset, ())
        clean = found.get(("train_clean", 0, None, name) if subset == "train_multi" else (subset, number, None, name))
        if clean is None:
            raise tree.lacks(f"the clean form of {path}")
        if number <= len(noises):
            condition = (noises[number - 1], "clean" if snr is None else f"{snr}dB") if number else ()
            item = Item(
                digits + take, path, speaker, " ".join(digits), speaker[0], condition, clean if number else None
            )
            subsets[subset].append(item)
    return build(tree, subsets, output_dir, num_jobs, _SIZES, raw_rate=8000)
