"""Whether one way of recognising makes fewer word errors than another."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array

_TAG = re.compile(r"<[^<>\s]*>|\[[^\[\]]*\]")  # such as <unk> and [noise]
_APOSTROPHES = "'’ʼ`"
_UNSPACED = re.compile("([\u3040-\u30ff\u3400-\u9fff])")  # In Chinese and Japanese each character counts as a word.


class Difference(NamedTuple):
    """In points of word errors, with its 95% interval. Below zero is better."""

    mean: float
    low: float
    high: float


def plain_words(text: str) -> list[str]:
    """Without case, punctuation or tags."""
    text = _TAG.sub(" ", unicodedata.normalize("NFKC", text).casefold())
    kept = (char for char in text if char not in _APOSTROPHES)
    text = "".join(" " if unicodedata.category(char)[0] in "PSC" else char for char in kept)
    return _UNSPACED.sub(r" \1 ", text).split()


def paired_difference(words: Array, errors: Array, baseline: Array) -> Difference:
    """From counts for each utterance. The interval is Student's, for a ratio of sums over utterances."""
    from scipy.special import stdtrit

    changes, count = errors - baseline, len(words)
    mean = changes.sum() / words.sum()
    if count < 2:
        return Difference(100 * mean, -np.inf, np.inf)
    error = np.sqrt(np.square(changes - mean * words).sum() * count / (count - 1)) / words.sum()
    reach = stdtrit(count - 1, 0.975) * error
    return Difference(100 * mean, 100 * (mean - reach), 100 * (mean + reach))
