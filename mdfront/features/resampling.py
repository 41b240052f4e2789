"""Changing the sample rate, of an array or of a recording that is read in stretches."""

import math
from functools import lru_cache
from typing import cast

import numpy as np

from mdfront.arrays import Array, LazySignal, Samples, as_float32

REACH = 10  # samples at the lower rate that a filter may span on each side; SciPy's choice
_KALDI_CUTOFF, _KALDI_ZEROS = 0.99, 6  # of the lower Nyquist frequency; of the sinc, on each side


@lru_cache(maxsize=4)
def _low_pass(ratio: int, like_kaldi: bool) -> Array:
    """At `ratio` times the lower rate."""
    if not like_kaldi:
        taps = np.sinc(np.arange(-REACH * ratio, REACH * ratio + 1) / ratio) * np.kaiser(2 * REACH * ratio + 1, 8.0)
        return as_float32(taps / taps.sum())
    reach = int(_KALDI_ZEROS * ratio / _KALDI_CUTOFF)
    zeros = np.arange(-reach, reach + 1) * _KALDI_CUTOFF / ratio
    return as_float32(_KALDI_CUTOFF / ratio * np.sinc(zeros) * (1 + np.cos(np.pi * zeros / _KALDI_ZEROS)) / 2)


def resample(samples: Samples, rate: float, wanted: float, like_kaldi: bool = False) -> Samples:
    """Kaldi's filter gives Kaldi's features. The other is steeper, for audio that stays audio."""
    if round(rate) == round(wanted) or not len(samples):
        return samples
    from scipy.signal import resample_poly  # slow to import

    common = math.gcd(round(rate), round(wanted))
    up, down = round(wanted) // common, round(rate) // common
    margin = -(-REACH // min(up, down))  # in periods of `up` outputs and `down` inputs

    def read(first: int, last: int) -> Array:
        start = max(0, first // up - margin)
        stretch = samples[start * down : (last // up + 1 + margin) * down]
        resampled = resample_poly(stretch, up, down, window=_low_pass(max(up, down), like_kaldi))
        return as_float32(resampled[first - start * up : last - start * up])

    result = LazySignal(-(-len(samples) * up // down), read)
    return cast(Samples, result if isinstance(samples, LazySignal) else result[:])
