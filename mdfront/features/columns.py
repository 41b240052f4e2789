"""What a sample of rows shows of their columns: deltas, pitch, i-vectors, normalisation, or no bands at all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.features.cepstra import add_deltas

_LEAST_ROWS = 8  # fewer show a pattern by chance
_ROWS_FOR_SPREADS = 100
_DELTA_ROWS = 2000
_DELTA_ERROR = 0.15  # relative; compression leaves 0.05, and the wrong window 0.25
_PITCH_RANGE = 8.0  # Kaldi's processed pitch lies inside it, and most log-mels and cepstra do not
_PITCH_COLUMNS = 4
_HIGHEST_PITCH = 1000.0  # Hz
_ZERO_MEAN, _OWN_ZERO_MEAN = 0.25, 0.02  # in deviations: what a few minutes leave of a speaker's, and compression
_STRAYING = 2.0  # deviations by which an utterance may lie from its speaker's mean
_TINY = 1e-6


class Deltas(NamedTuple):
    order: int = 0
    window: int = 2  # frames on each side


def correlations(a: Array, b: Array) -> Array:
    """Correlate each column of `a` with the same of `b`. A constant one gives zero."""
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    return (a * b).mean(axis=0) / (a.std(axis=0) * b.std(axis=0) + _TINY)


def _delta_candidates(matrix: Array) -> list[tuple[Deltas, Array, Array]]:
    """Yield each way to read the columns, with the deltas that it finds there and those that it expects."""
    matrix, found = matrix[:_DELTA_ROWS], []
    for order in (2, 1, 3, 4):
        statics, rest = divmod(matrix.shape[1], order + 1)
        for window in (2, 3, 1, 4) if statics and not rest else ():
            expected = add_deltas(matrix[:, :statics], order, window)
            found.append((Deltas(order, window), matrix[:, statics:], expected[:, statics:]))
    return found


def find_deltas(matrix: Array) -> Deltas:
    """Find out whether the later columns are Kaldi's deltas of the first, and of which order."""
    errors = {
        deltas: np.linalg.norm(stored - stored.mean(axis=0) - expected + expected.mean(axis=0)) / size
        for deltas, stored, expected in _delta_candidates(matrix)
        if len(matrix) >= _LEAST_ROWS and (size := np.linalg.norm(expected)) > 1e-2
    }
    best = min(errors, key=errors.__getitem__, default=Deltas())
    return best if errors.get(best, 1) < _DELTA_ERROR else Deltas()


def has_rescaled_deltas(matrix: Array) -> bool:
    """Say whether later columns are Kaldi's deltas but for their size, as when they were normalised too."""
    candidates = _delta_candidates(matrix) if len(matrix) >= _ROWS_FOR_SPREADS else []
    return any(np.median(correlations(stored, expected)) > 0.9 for _, stored, expected in candidates)


def count_held(matrix: Array) -> int:
    """Count the last columns that change only now and then, and are unlike each other, as an i-vector's are."""
    held = (np.diff(matrix, axis=0) == 0).mean(axis=0) > 0.8 if len(matrix) > _LEAST_ROWS else np.zeros(1, bool)
    count = 0 if held.all() else int(np.argmin(held[::-1]))
    return count if count > _PITCH_COLUMNS and np.ptp(matrix[0, -count:]) > 0.1 else 0


def _is_raw_pitch(columns: Array) -> bool:
    """compute-kaldi-pitch-feats gives a correlation and a frequency."""
    return columns.shape[1] == 2 and abs(columns[:, 0]).max() < 1.1 and 20 < np.median(columns[:, 1]) < _HIGHEST_PITCH


def may_be_pitch(matrix: Array, count: int) -> bool:
    """Say whether the last `count` columns could be Kaldi's pitch features, rather than more of the spectrum."""
    columns = matrix[:, -count:]
    if _is_raw_pitch(columns):
        return True
    if count > _PITCH_COLUMNS or np.quantile(abs(columns), 0.99) > _PITCH_RANGE:
        return False
    return len(matrix) < _LEAST_ROWS or correlations(matrix[:, -count - 1 : -1], columns).max() < 0.8


def count_pitch(matrix: Array) -> int:
    """Count the last columns that surely are pitch. Voicing and pitch move slowly, yet not with their neighbours."""
    if len(matrix) < _LEAST_ROWS or matrix.shape[1] <= 2 * _PITCH_COLUMNS:
        return 0
    if _is_raw_pitch(matrix[:, -2:]) and np.median(matrix[:, -3]) < 20:
        return 2
    for count in (4, 3, 2):
        first_two, before = matrix[:, -count:][:, :2], matrix[:, -count - 1 :][:, :2]
        apart = np.abs(before[:, 0] - first_two[:, 0]).mean() > _PITCH_RANGE / 2 and before[:, 0].min() > -1
        slow = correlations(first_two[2:], first_two[:-2]).min() > 0.6
        if may_be_pitch(matrix, count) and (apart or (slow and correlations(before, first_two).max() < 0.6)):
            return count
    return 0


def _offset(rows: Array) -> float:
    """Return the means of the columns, in their deviations."""
    return float(np.sqrt(np.mean((rows.mean(axis=0, dtype=float) / (rows.std(axis=0) + _TINY)) ** 2)))


def find_normalisation(matrices: Sequence[Array]) -> str | None:
    """Find whose mean was taken out: each "utterance"'s, or else a "speaker"'s or some other group's."""
    rows = np.concatenate(matrices)
    if len(rows) < _LEAST_ROWS or not rows.any() or _offset(rows) > _ZERO_MEAN:
        return None
    offsets = [_offset(matrix) for matrix in matrices]
    if np.median(offsets) > _STRAYING:  # One wild utterance has swollen the deviations.
        return None
    return "utterance" if max(offsets) < _OWN_ZERO_MEAN else "speaker"


def has_unit_variance(rows: Array) -> bool:
    return bool(np.mean(abs(np.log(rows.std(axis=0) + _TINY)) < 0.25) > 0.9)


def are_unrelated(rows: Array) -> bool:
    """Say whether neighbouring columns share nothing, unlike bands, whose filters overlap even in white noise."""
    moving = rows[:, rows.std(axis=0) > 1e-3]
    if len(moving) < _ROWS_FOR_SPREADS or moving.shape[1] < 3:
        return False
    no_spectrum = (
        _offset(moving) < _ZERO_MEAN or np.median(abs(np.diff(moving.mean(axis=0)))) > 0.3 * moving.std(axis=0).mean()
    )
    return bool(no_spectrum and np.mean(correlations(moving[:, 1:], moving[:, :-1]) < 0.05) > 0.3)


def typical_spread(cepstra: Array, lifter: Array) -> float | None:
    """Return the median deviation of the first cepstra after C0, unliftered, or None if the rows cannot tell."""
    spreads = cepstra.std(axis=0)[1:13] / (abs(lifter[1:13]) + _TINY)
    return float(np.median(spreads)) if len(cepstra) >= _ROWS_FOR_SPREADS and spreads.any() else None
