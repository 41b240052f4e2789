"""Counting word errors."""

from collections.abc import Sequence

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel

_RESAMPLES = 1000


@kernel
def _edits(reference: Array, hypothesis: Array) -> Array:
    """One row of the usual table at a time; each cell is its errors, then its deletions and insertions."""
    above, row = np.zeros((len(hypothesis) + 1, 3), np.int64), np.zeros((len(hypothesis) + 1, 3), np.int64)
    above[:, 0] = above[:, 2] = np.arange(len(above))
    for i, wanted in enumerate(reference):
        row[0, 0], row[0, 1], row[0, 2] = i + 1, i + 1, 0
        for j, found in enumerate(hypothesis):
            errors, deleted, inserted = above[j, 0] + (wanted != found), above[j, 1], above[j, 2]
            if above[j + 1, 0] + 1 < errors:
                errors, deleted, inserted = above[j + 1, 0] + 1, above[j + 1, 1] + 1, above[j + 1, 2]
            if row[j, 0] + 1 < errors:
                errors, deleted, inserted = row[j, 0] + 1, row[j, 1], row[j, 2] + 1
            row[j + 1, 0], row[j + 1, 1], row[j + 1, 2] = errors, deleted, inserted
        above, row = row, above
    return above[-1]


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> tuple[int, int, int, int]:
    """Count the reference's words, and the substitutions, deletions and insertions of a best alignment."""
    numbers: dict[str, int] = {}
    coded = (
        np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int64)
        for words in (reference, hypothesis)
    )
    errors, deleted, inserted = _edits(*coded).tolist()
    return len(reference), errors - deleted - inserted, deleted, inserted


def error_interval(counts: Array) -> tuple[float, float]:
    """Find the error rate's 95% interval by resampling utterances. `counts` has a row of `count_errors` for each."""
    rng, pairs = np.random.default_rng(0), np.column_stack([counts[:, 0], counts[:, 1:].sum(axis=1)])
    totals = np.array(
        [
            np.bincount(rng.integers(len(pairs), size=len(pairs)), minlength=len(pairs)) @ pairs
            for _ in range(_RESAMPLES)
        ]
    )
    low, high = np.quantile(totals[:, 1] / np.maximum(totals[:, 0], 1), [0.025, 0.975])
    return float(low), float(high)
