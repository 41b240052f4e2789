"""Resource Management, RM1 (LDC93S3): read naval queries."""

from collections.abc import Iterator

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.transcripts import bracketed, genders
from mdfront.corpora.recipes.tree import Tree

_TESTS = {"mar87": 1, "oct87": 2, "feb89": 4, "oct89": 5, "feb91": 6, "sep92": 7}
_SIZES = {"train_si72": 2880, "train_si109": 3990, "test_mar87": 100, "test_oct87": 160}


def prepare_rm(corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1) -> Manifests:
    """Prepare train_si72, train_si109, the six tests from test_mar87 to test_sep92, and test, which pools them.

    Words keep the corpus's + for an apostrophe, as its lexicon and grammar do.
    """
    tree = Tree("rm", corpus_dir)
    prompts, gender = bracketed(tree.lines("al_sents.snr")), genders(tree, r"al_spkrs\.txt")

    def items(index: str, *condition: str) -> Iterator[Item]:
        for where, listed in tree.lines(index):
            if listed.lower().rpartition("/")[2].startswith(("sr", "st")):  # not the dialect and adaptation sentences
                path = tree.audio(listed, where)
                name, speaker = path.stem.lower(), path.parent.name[:4].lower()
                if name not in prompts:
                    raise tree.lacks(f"the prompt {name} in al_sents.snr")
                yield Item(name, path, speaker, prompts[name].upper(), gender.get(speaker), condition)

    subsets = {"train_si72": list(items("72_indtr.ndx"))}
    subsets["train_si109"] = [*subsets["train_si72"], *items("37_indtr.ndx")]
    tests = {f"test_{date}": list(items(f"{number}_indtst.ndx", date)) for date, number in _TESTS.items()}
    subsets |= tests | {"test": [item for test in tests.values() for item in test]}
    return build(tree, subsets, output_dir, num_jobs, _SIZES)
