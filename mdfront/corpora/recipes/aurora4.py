"""Aurora-4: WSJ0 in six noises and by two microphones. Its files have no header, and no transcripts."""

from collections.abc import Iterator
from pathlib import Path

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.transcripts import WsjTranscripts
from mdfront.corpora.recipes.tree import Tree

_NOISES = ("clean", "car", "babble", "restaurant", "street", "airport", "train")
_TRAINING = {"train_clean": "training_clean_sennh_16k", "train_multi": "training_multicondition_16k"}
_TESTS = {"test": ("test", 330), "test_166": ("test", 166), "dev": ("devtest", 330), "dev_1206": ("devtest", 1206)}


def _listed(tree: Tree, name: str) -> dict[str, Path]:
    """Return a list's files by utterance. One that is listed for both microphones keeps the first."""
    paths = [tree.audio(line.split()[0], where) for where, line in tree.lines(f"lists/{name}.list")]
    return {path.stem.lower(): path for path in sorted(paths, key=lambda path: path.suffix.lower(), reverse=True)}


def _conditions(tree: Tree, prefix: str, size: int) -> Iterator[tuple[str, Path, tuple[str, str], Path | None]]:
    for microphone, first in (("wv1", 1), ("wv2", 1 + len(_NOISES))):
        lists = [_listed(tree, f"{prefix}{first + n:02d}_{size:04d}_16k") for n in range(len(_NOISES))]
        for noise, paths in zip(_NOISES, lists, strict=True):
            yield from ((name, path, (noise, microphone), lists[0].get(name)) for name, path in paths.items())


def prepare_aurora4(
    corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1, wsj0_dir: Folder | None = None
) -> Manifests:
    """Prepare Aurora-4's train_clean, train_multi, test, and where they are listed test_166, dev and dev_1206.

    Each test set has all 14 conditions. The transcripts are WSJ0's, from `wsj0_dir` or else from `corpus_dir`.
    """
    tree = Tree("aurora4", corpus_dir)
    said = WsjTranscripts(Tree("WSJ0, which aurora4 needs for its transcripts,", wsj0_dir or corpus_dir))

    def item(name: str, path: Path, condition: tuple[str, ...] = (), clean: Path | None = None) -> Item:
        return Item(name, path, name[:3], said[name], said.genders.get(name[:3]), condition, clean)

    subsets = {name: [item(*pair) for pair in _listed(tree, file).items()] for name, file in _TRAINING.items()}
    sizes = {"train_clean": 7138, "train_multi": 7137}
    for name, (prefix, size) in _TESTS.items():
        if name == "test" or tree.find(f"lists/{prefix}01_{size:04d}_16k.list"):
            subsets[name], sizes[name] = (
                [item(*row) for row in _conditions(tree, prefix, size)],
                2 * len(_NOISES) * size,
            )
    return build(tree, subsets, output_dir, num_jobs, sizes, raw_rate=16000)
