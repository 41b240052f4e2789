"""TIDIGITS (LDC93S10): connected digits, at 20 kHz. A file's name is its transcript."""

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.tree import AUDIO, Tree

_GENDERS = {"man": "m", "woman": "f", "boy": "m", "girl": "f"}


def prepare_tidigits(corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1) -> Manifests:
    """Prepare the adults' train and test, and any children_train and children_test.

    The words are Kaldi's: 1 to 9, z and o.
    """
    tree, subsets = Tree("tidigits", corpus_dir), {"train": list[Item](), "test": list[Item]()}
    for match, path in tree.matching(f"(train|test)/(man|woman|boy|girl)/([a-z]{{2}})/([1-9zo]+)([ab]){AUDIO}"):
        part, group, speaker, digits, take = match.groups()
        subset = subsets.setdefault(part if group.endswith("man") else f"children_{part}", [])
        subset.append(Item(digits + take, path, f"{group}_{speaker}", " ".join(digits), _GENDERS[group]))
    for part in ("train", "test"):
        for group in ("man", "woman"):
            if not any(str(item.speaker).startswith(group) for item in subsets[part]):
                raise tree.lacks(f"{part}/{group}")
    return build(tree, subsets, output_dir, num_jobs, {"train": 8623, "test": 8700})
