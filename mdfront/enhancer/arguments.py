"""Arguments as people really give them: tensors, either order of axes, and values of the wrong type."""

import numbers
from typing import Any

import numpy as np

from mdfront.arrays import Array, as_array
from mdfront.errors import InputError, require_type
from mdfront.features.config import MAX_RATE
from mdfront.features.extract import as_samples
from mdfront.io.audio.sound import MIN_RATE

MAX_CHANNELS = 1024
_FEW = 32  # A longer second axis is of samples, if it is also the longer of the two.


def checked_rate(rate: Any) -> int:
    """Return a caller's sample rate as a whole number, or refuse it."""
    if isinstance(rate, np.ndarray) or hasattr(rate, "detach"):
        if rate.ndim:
            raise InputError("the rate is an array. Give the audio first, and then its rate")
        rate = rate.item()
    require_type(rate, numbers.Real, "the rate")
    if not MIN_RATE <= rate <= MAX_RATE or rate != round(rate):
        raise InputError(f"the rate is {rate}. Give a whole number of hertz, from {MIN_RATE} to {MAX_RATE}")
    return int(rate)


def checked_seed(seed: Any) -> int:
    """Return a caller's seed as a whole number, or refuse it."""
    require_type(seed, numbers.Integral, "the seed")
    if seed < 0:
        raise InputError(f"the seed is {seed}. Give a whole number from 0")
    return int(seed)


class Channels:
    """Audio of the shape (samples,), (samples, channels) or (channels, samples)."""

    def __init__(self, audio: Any) -> None:
        array = as_array(audio, "the audio")
        self.is_flat = array.ndim == 1
        self.samples_last = array.ndim == 2 and array.shape[1] > max(array.shape[0], _FEW) and array.shape[0] > 0
        rows = array[None] if self.is_flat else array if self.samples_last else array.T
        if rows.ndim != 2 or not 0 < len(rows) <= MAX_CHANNELS:
            raise InputError(f"the audio has the shape {array.shape}. Give samples, or (samples, channels)")
        self.rows = [as_samples(row) for row in rows]

    def shaped(self, rows: list[Array]) -> Array:
        """Arrange a row of samples for each channel in the shape that the input had."""
        if self.is_flat:
            return rows[0]
        return np.stack(rows, axis=0 if self.samples_last else 1)
