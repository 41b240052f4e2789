"""NOISEX-92: fifteen noises of four minutes each."""

import logging

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.tree import Tree

log = logging.getLogger(__name__)

NAMES = (
    *("babble", "buccaneer1", "buccaneer2", "destroyerengine", "destroyerops", "f16", "factory1", "factory2"),
    *("hfchannel", "leopard", "m109", "machinegun", "pink", "volvo", "white"),
)
_RATE = 19980  # of the MATLAB files, which do not record it


def prepare_noisex92(corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1) -> Manifests:
    """Prepare one subset, all, of recordings alone. They may be MATLAB files, or audio at any rate."""
    tree = Tree("noisex92", corpus_dir)
    found = (
        (match[1].replace("floor", "").replace("cockpit", ""), path)
        for match, path in tree.matching(r"(\w+)\.(?:wav|flac|mat)")
    )
    items = [Item(name, path) for name, path in found if name in NAMES]
    if items and (missing := sorted(set(NAMES) - {item.name for item in items})):
        log.warning("noisex92 in %s lacks %s", corpus_dir, ", ".join(missing))
    return build(tree, {"all": items}, output_dir, num_jobs, {}, raw_rate=_RATE)
