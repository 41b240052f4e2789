"""Changing the sample rate, of an array or of a recording that is read in stretches."""

import math
from functools import lru_cache
from typing import cast

import numpy as np

from mdfront.arrays import Array, LazySignal, Samples, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import VECTOR, span
from mdfront.kernels.special import f32, u64

REACH = 10  # samples at the lower rate that a filter may span on each side; SciPy's choice
_KALDI_CUTOFF, _KALDI_ZEROS = 0.99, 6  # of the lower Nyquist frequency; of the sinc, on each side


def _low_pass(ratio: int, like_kaldi: bool) -> Array:
    """Design the low-pass filter, at `ratio` times the lower rate."""
    if not like_kaldi:
        taps = np.sinc(np.arange(-REACH * ratio, REACH * ratio + 1) / ratio) * np.kaiser(2 * REACH * ratio + 1, 8.0)
        return as_float32(taps / taps.sum())
    reach = int(_KALDI_ZEROS * ratio / _KALDI_CUTOFF)
    zeros = np.arange(-reach, reach + 1) * _KALDI_CUTOFF / ratio
    return as_float32(_KALDI_CUTOFF / ratio * np.sinc(zeros) * (1 + np.cos(np.pi * zeros / _KALDI_ZEROS)) / 2)


@lru_cache(maxsize=4)
def _phases(up: int, down: int, like_kaldi: bool) -> tuple[Array, int]:
    """Return the taps for each of `up` consecutive outputs, and how many inputs before its own time they start."""
    taps = up * _low_pass(max(up, down), like_kaldi)
    centre = len(taps) // 2
    lead = centre // up
    count = 2 * lead + 2
    places = centre + (np.arange(up) * down % up)[:, None] + up * (lead - np.arange(count + -count % VECTOR))
    is_inside = (places >= 0) & (places < len(taps))
    return as_float32(np.where(is_inside, taps.take(places, mode="clip"), 0)), lead


@kernel
def _filtered(samples: Array, phases: Array, down: int, first: int, count: int) -> Array:
    """Outputs from number `first` on, of which the first reads from the start of `samples`.

    SciPy's `resample_poly` gives the same, but its import takes longer than enhancing ten seconds.
    """
    up, width = phases.shape
    result = np.empty(count, np.float32)
    start = first * down // up
    for n in range(count):
        phase, place = u64((first + n) % up), u64((first + n) * down // up - start)
        total = f32(0)
        for i in span(width):
            total += phases[phase, i] * samples[place + i]
        result[n] = total
    return result


def resample(samples: Samples, rate: float, wanted: float, like_kaldi: bool = False) -> Samples:
    """Change the rate of samples. Kaldi's filter gives Kaldi's features; the other is steeper, for audio out."""
    if round(rate) == round(wanted) or not len(samples):
        return samples
    common = math.gcd(round(rate), round(wanted))
    up, down = round(wanted) // common, round(rate) // common
    phases, lead = _phases(up, down, like_kaldi)

    def read(first: int, last: int) -> Array:
        start, stop = first * down // up - lead, last * down // up - lead + phases.shape[1]
        stretch, known = np.zeros(stop - start, np.float32), samples[max(start, 0) : stop]
        stretch[max(-start, 0) :][: len(known)] = known
        return _filtered(stretch, phases, down, first, last - first)

    result = LazySignal(-(-len(samples) * up // down), read)
    return cast(Samples, result if isinstance(samples, LazySignal) else result[:])
