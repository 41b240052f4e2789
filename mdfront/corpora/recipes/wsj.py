"""WSJ0 (LDC93S6) and WSJ1 (LDC94S13): read newspaper text, by the Sennheiser microphone."""

from collections.abc import Iterator

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.transcripts import WsjTranscripts
from mdfront.corpora.recipes.tree import Tree

_SI84 = "wsj0/doc/indices/train/tr_s_wv1.ndx"
_WSJ0 = {
    "train_si84": ([_SI84], 7138),
    "test_eval92": (["wsj0/doc/indices/test/nvp/si_et_20.ndx"], 333),
    "test_eval92_5k": (["wsj0/doc/indices/test/nvp/si_et_05.ndx"], 330),
}
_WSJ1 = {
    "train_si284": ([_SI84, "wsj1/doc/indices/si_tr_s.ndx"], 37416),
    "test_dev93": (["wsj1/doc/indices/h1_p0.ndx"], 503),
    "test_dev93_5k": (["wsj1/doc/indices/h2_p0.ndx"], 513),
    "test_eval93": (["wsj1/doc/indices/wsj1/eval/h1_p0.ndx"], 213),
    "test_eval93_5k": (["wsj1/doc/indices/wsj1/eval/h2_p0.ndx"], 215),
}
_LEFT_OUT = "401"  # The index lists this speaker, whom SI-84 does not have.


def _items(tree: Tree, said: WsjTranscripts, indices: list[str]) -> Iterator[Item]:
    for where, line in (line for index in indices for line in tree.lines(index)):
        listed = line.rpartition(":")[2].strip()  # The disc does not matter, and some indices name the wrong one.
        if not listed.rpartition("/")[2].startswith(_LEFT_OUT):
            name = (path := tree.audio(listed, where)).stem.lower()
            yield Item(name, path, name[:3], said[name], said.genders.get(name[:3]))


def prepare_wsj(
    corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1, wsj1_dir: Folder | None = None
) -> Manifests:
    """Prepare the subsets, by Kaldi's names. Those of WSJ1 come if it is in `corpus_dir` too, or in `wsj1_dir`."""
    tree = Tree("wsj", corpus_dir, wsj1_dir)
    wanted = _WSJ0 | (_WSJ1 if wsj1_dir or any(tree.matching(r"wsj1/doc/.*")) else {})
    said = WsjTranscripts(tree)
    subsets = {name: list(_items(tree, said, indices)) for name, (indices, _) in wanted.items()}
    return build(tree, subsets, output_dir, num_jobs, {name: size for name, (_, size) in wanted.items()})
