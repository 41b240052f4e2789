"""Forms of transcript that several corpora share."""

import re
from collections.abc import Iterable

from mdfront.corpora.recipes.tree import Tree
from mdfront.errors import InputError
from mdfront.io.text import read_lines

_SPOKEN = {"%PERCENT": "PERCENT", ".POINT": "POINT", "--DASH": "-DASH"}


def bracketed(lines: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Lines of words that end with their id in brackets. The ids come in lower case."""
    said = {}
    for where, line in lines:
        if not (match := re.fullmatch(r"(.*)\(\s*([^\s()]+)\s*\)", line)):
            raise InputError(f"{where}: '{line[:80]}' does not end with an id in brackets. Copy the corpus again")
        said[match[2].lower()] = " ".join(match[1].split())
    return said


def wsj_words(text: str) -> str:
    """Spell words as Kaldi's WSJ recipe does: a noise is <NOISE>, without marks of where it starts or overlaps."""
    words = []
    for word in text.upper().replace("\\", "").split():
        if word in ("~", ".") or re.fullmatch(r"\[[</].*\]|\[.*[>/]\]", word):
            continue
        words.append("<NOISE>" if re.fullmatch(r"\[.*\]", word) else _SPOKEN.get(word, re.sub("^<(.+)>$", r"\1", word)))
    return " ".join(words)


def genders(tree: Tree, file: str) -> dict[str, str]:
    """Read genders from the first two columns of any files of this name. Some speakers are not listed."""
    rows = (line.lower().split() for _, path in tree.matching(rf"[^/]*{file}") for _, line in read_lines(path))
    return {row[0]: row[1] for row in rows if len(row) > 1 and row[1] in ("f", "m")}


class WsjTranscripts:
    """By utterance. Each .dot file is read when it is first needed."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.said, self.genders = tree, dict[str, str](), genders(tree, r"spkrinfo\.txt")

    def __getitem__(self, utterance: str) -> str:
        if utterance not in self.said:
            self.said |= bracketed(self.tree.lines(f"{utterance[:6]}00.dot"))
        if utterance not in self.said:
            raise self.tree.lacks(f"the transcript of {utterance} in {utterance[:6]}00.dot")
        return wsj_words(self.said[utterance])
