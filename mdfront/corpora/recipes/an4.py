"""AN4: spelled names and numbers, from Carnegie Mellon University."""

import re
from collections.abc import Iterator
from pathlib import Path

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.download import download
from mdfront.corpora.recipes.transcripts import bracketed
from mdfront.corpora.recipes.tree import Tree

URL = "https://github.com/cmusphinx/an4/archive/b567d132f43304e70a2b2eca6077f22255311812.tar.gz"
_SIZES = {"train": 948, "test": 130}


def download_an4(target_dir: Folder = ".", force_download: bool = False, url: str = URL) -> Path:
    """Download AN4, and return its folder, `target_dir/an4`."""
    return download(url, Path(target_dir) / "an4", force_download)


def _items(tree: Tree, part: str) -> Iterator[Item]:
    said = bracketed(tree.lines(f"etc/an4_{part}.transcription"))
    for where, listed in tree.lines(f"etc/an4_{part}.fileids"):
        path = tree.audio(listed, where)
        stem, speaker = path.stem.lower(), path.parent.name.lower()
        if stem not in said:
            raise tree.lacks(f"the transcript of {stem}")
        text = re.sub("</?s>", "", said[stem]).strip()
        yield Item(stem.split("-")[0], path, speaker, text, speaker[0] if speaker[0] in "fm" else None)


def prepare_an4(corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1) -> Manifests:
    """Prepare AN4's subsets, train and test."""
    tree = Tree("an4", corpus_dir)
    return build(tree, {part: list(_items(tree, part)) for part in _SIZES}, output_dir, num_jobs, _SIZES)
