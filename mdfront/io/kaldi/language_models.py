"""ARPA language models, and Resource Management's word-pair grammar."""

import logging
import math
import re
from collections import Counter

from mdfront.decoder.grammars import END, START, Ngrams
from mdfront.errors import InputError
from mdfront.io.text import read_lines, unpacked_lines, words_of

log = logging.getLogger(__name__)

MAX_NGRAMS = 20_000_000  # unigrams and bigrams together
_IMPOSSIBLE = -99.0  # ARPA's log of zero
_BOUNDARY = "SENTENCE-END"


def _add_ngram(ngrams: Ngrams, order: int, where: str, line: str) -> None:
    fields = words_of(line)
    words = [word.lower() if word.lower() in (START, END) else word for word in fields[1 : order + 1]]
    try:
        log_prob, *backoff = (
            math.log(10) * max(float(text), _IMPOSSIBLE) for text in [fields[0], *fields[order + 1 :]]
        )
        if len(words) < order or len(backoff) > 1 or not all(value < 1e3 for value in (log_prob, *backoff)):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{where}: '{line[:80]}' is no {order}-gram. Write a log probability, the words, and any back-off weight"
        ) from None
    if words[0] in ngrams.unigrams if order == 1 else (words[0], words[1]) in ngrams.bigrams:
        raise InputError(f"{where}: '{' '.join(words)}' appears twice. Remove one")
    if order == 2:
        ngrams.bigrams[words[0], words[1]] = log_prob
    else:
        ngrams.unigrams[words[0]] = log_prob
        if any(backoff):
            ngrams.backoffs[words[0]] = backoff[0]


def read_arpa(location: str) -> Ngrams:
    """Read an ARPA model's unigrams and bigrams. The file may be gzipped, or a command that ends in |."""
    ngrams, promised, found, order, ended = Ngrams({}, {}, {}), dict[int, int](), Counter[int](), -1, False
    for where, line in unpacked_lines(location):
        if order < 0 or ended:  # Text may come before the model, and after it.
            order = 0 if line == "\\data\\" and not ended else order
        elif line == "\\end\\":
            ended = True
        elif heading := re.fullmatch(r"\\([1-9])-grams:", line):
            order = int(heading[1])
        elif order == 0 and (count := re.fullmatch(r"ngram\s+([1-9])\s*=\s*([0-9]{1,12})", line)):
            promised[int(count[1])] = int(count[2])
            if promised.get(1, 0) + promised.get(2, 0) > MAX_NGRAMS:
                raise InputError(f"{where}: the model has over {MAX_NGRAMS} unigrams and bigrams. Prune it")
        elif found[order] >= promised.get(order, 0):
            raise InputError(f"{where}: the counts under \\data\\ do not allow for '{line[:80]}'. Mend them")
        else:
            found[order] += 1
            if order <= 2:
                _add_ngram(ngrams, order, where, line)
    if not (ended and ngrams.unigrams) or +Counter(promised) != found:
        raise InputError(f"{location} is truncated, or is not an ARPA language model. Check it, and its counts")
    if max(found) > 2:
        log.warning("%s has %d-grams; using its unigrams and bigrams alone", location, max(found))
    return ngrams


def read_word_pairs(path: str) -> dict[str, list[str]]:
    """wp_gram.txt: after a line `>WORD` come the words that may follow it."""
    successors: dict[str, set[str]] = {}
    following = None
    for where, line in read_lines(path):
        if line.startswith(">"):
            word = line[1:].strip(" \t")
            following = successors.setdefault(START if word == _BOUNDARY else word, set())
        elif following is not None:
            if len(words_of(line)) > 1:
                raise InputError(f"{where}: '{line[:80]}' is not one word. Write one successor on each line")
            following.add(END if line == _BOUNDARY else line)
    if not successors.get(START):
        raise InputError(f"{path} has no words after >{_BOUNDARY}, so no sentence can start. Give RM's wp_gram.txt")
    return {word: sorted(successors[word]) for word in sorted(successors)}
