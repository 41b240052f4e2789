"""Whether one way of recognising makes fewer word errors than another."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array


class Difference(NamedTuple):
    """In points of word errors, with its 95% interval. Below zero is better."""

    mean: float
    low: float
    high: float


def paired_difference(words: Array, errors: Array, baseline: Array, comparisons: int = 1) -> Difference:
    """Compare counts for each utterance. The interval is Student's, for a ratio of sums over utterances.

    It is widened so that the intervals of so many `comparisons` all hold at once, 19 times in 20 (Bonferroni).
    """
    from scipy.special import stdtrit

    changes, count = errors - baseline, len(words)
    mean = changes.sum() / words.sum()
    if count < 2:
        return Difference(100 * mean, -np.inf, np.inf)
    error = np.sqrt(np.square(changes - mean * words).sum() * count / (count - 1)) / words.sum()
    reach = stdtrit(count - 1, 1 - 0.025 / comparisons) * error
    return Difference(100 * mean, 100 * (mean - reach), 100 * (mean + reach))
