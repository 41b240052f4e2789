"""Telling natural logs from the units of other tools, and which axis the bands are on."""

import warnings

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.columns import correlations

WHISPER_BANDS = (80, 128)
_MOST_BANDS = 128
_USUAL_BANDS = (23, 24, 26, 40, 64, 80, 128)
_ROUND_BANDS = (*range(15, 43), 48, 50, 56, 60, 70, 72, 96, 100, 112, 120, *_USUAL_BANDS)

_LEAST_ROWS, _MOST_ROWS = 20, 1000
# The median step from frame to frame, in nats. Narrower bands flicker more.
_USUAL_STEPS = (15, 23, 40, 80, 128), (0.3, 0.34, 0.42, 0.54, 0.62)
_LARGEST_STEP = 1.25  # Bands of one FFT bin, in frames that do not overlap, give 1.1.
_LEAST_SPAN = 7.5  # nats between the quietest cells and the loudest, in speech

_NAMES = {
    "whisper": "Whisper's scaled log-mels",
    "decibels": "decibels",
    "log10": "logs to the base 10, or logs of magnitudes",
    "power": "linear powers",
}


def other_units(matrix: Array, use_power: bool = True) -> str | None:
    """Name the units of (frames, bands) features, if they cannot be natural logs."""
    if len(matrix) < _LEAST_ROWS or matrix.shape[1] < _USUAL_STEPS[0][0] or not np.isfinite(matrix).all():
        return None
    low, high = float(matrix.min()), float(matrix.max())
    if matrix.shape[1] in WHISPER_BANDS and low > -1.6 and high < 5 and 0.3 < high - low < 2.05:
        return "whisper"
    moving = np.flatnonzero(np.ptp(matrix[: 20 * _MOST_ROWS], axis=1) > 0)  # Padding says nothing.
    rows = matrix[moving[:_MOST_ROWS]].astype(float)
    if len(rows) < _LEAST_ROWS:
        return None
    if low >= 0 and rows.mean() > 2 * np.median(rows):
        return "power"
    steps = abs(np.diff(rows, axis=0))
    if not steps.any() or np.median(correlations(rows[:, 1:], rows[:, :-1])) < 0.2:
        return None
    step, span = np.median(steps[steps > 0]), np.ptp(np.quantile(rows, [0.01, 0.99]))
    if step > _LARGEST_STEP and (high > 35 or low < -25 or span > 25):
        return "decibels"
    is_calm = 0.25 < step / np.interp(matrix.shape[1], *_USUAL_STEPS) < 0.62
    return "log10" if use_power and is_calm and span < _LEAST_SPAN and high < 14 else None


def units_error(units: str) -> InputError:
    """Make the error for features in `units` that were not announced."""
    config = "MelConfig.whisper()" if units == "whisper" else f"MelConfig.librosa or .torchaudio with units='{units}'"
    return InputError(
        f"the features look like {_NAMES[units]}, not natural logs. Give --input-type {units}, or in Python {config}. "
        "If they are natural logs, turn the check off"
    )


def has_bands_first(shape: tuple[int, ...], bands: int | None) -> bool:
    """Say whether features are (bands, frames), as from librosa and torch. `bands` is what a configuration says."""
    if len(shape) != 2:
        return False
    rows, columns = shape
    if bands is not None:
        return rows == bands != columns and columns > 0
    if columns > _MOST_BANDS >= rows:
        return rows in _ROUND_BANDS
    if rows in _USUAL_BANDS and columns not in _USUAL_BANDS:
        doubt = f"the features are {rows} x {columns}, which may be (bands, frames). Give a MelConfig with their bands"
        if columns not in _ROUND_BANDS:
            raise InputError(doubt)
        warnings.warn(f"{doubt}; taking {columns} bands", stacklevel=3)
    return False
