"""The Free Spoken Digit Dataset: isolated digits by six speakers, at 8 kHz."""

from pathlib import Path

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.download import download
from mdfront.corpora.recipes.tree import AUDIO, Tree

URL = "https://github.com/Jakobovski/free-spoken-digit-dataset/archive/26eb9aaf76e81b692f806f9140c2d2777410d7a1.tar.gz"
_WORDS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")
_TEST_TAKES = 5


def download_fsdd(target_dir: Folder = ".", force_download: bool = False, url: str = URL) -> Path:
    """Download FSDD, and return its folder, `target_dir/fsdd`."""
    return download(url, Path(target_dir) / "fsdd", force_download)


def prepare_fsdd(corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1) -> Manifests:
    """Prepare FSDD's subsets, train and test, which have the same speakers."""
    tree, subsets = Tree("fsdd", corpus_dir), {"train": list[Item](), "test": list[Item]()}
    for match, path in tree.matching(f"([0-9])_([a-z]+)_([0-9]{{1,4}}){AUDIO}"):
        digit, speaker, take = int(match[1]), match[2], int(match[3])
        subsets["test" if take < _TEST_TAKES else "train"].append(
            Item(f"{digit}-{take:02d}", path, speaker, _WORDS[digit])
        )
    return build(tree, subsets, output_dir, num_jobs, {"train": 2700, "test": 300})
