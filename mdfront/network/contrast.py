"""A mean over all that might lie under the noise is flatter than any real speech, and recognisers notice.

This gives a prediction back some contrast, as far as each cell is unreliable.
"""

from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import band_edges, white_response
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.smoothing import smooth
from mdfront.kernels.special import f32, i64
from mdfront.network.prediction import Prediction

REACH = 7  # frames on each side

# Chosen by word errors on the development set.
_ACROSS_BANDS, _FINEST_MELS, _WIDEST_MELS = 0.6, 40.0, 230.0  # the size of formants
_ALONG_TIME, _WIDEST_MS = 0.4, 30.0


def _bell(distances: Array, width: float) -> Array:
    weights = np.exp(-0.5 * (distances / width) ** 2)
    return weights / weights.sum(axis=0)


@lru_cache(maxsize=16)
def contrast_filters(config: MelConfig) -> tuple[Array, Array, Array]:
    """The matrix that gives formant-sized detail, what it gives for white noise, and the taps for detail in time."""
    centres, lags = band_edges(config)[1:-1], np.arange(-REACH, REACH + 1)
    across = _ACROSS_BANDS * (
        _bell(centres[:, None] - centres, _FINEST_MELS) - _bell(centres[:, None] - centres, _WIDEST_MELS)
    )
    taps = _ALONG_TIME * ((lags == 0) - _bell(lags * config.frame_shift, _WIDEST_MS))
    return as_float32(across), as_float32(white_response(config) @ across), as_float32(taps)


@kernel
def add_contrast(noisy: Array, mean: Array, reliability: Array, detail: Array, taps: Array, amount: float) -> Array:
    """Add contrast to the mean. `detail` comes with that across the bands, and leaves as the result."""
    frames, bands = mean.shape
    change = np.empty((frames, bands), np.float32)
    for t in range(frames):
        for lag in range(len(taps)):
            near = min(max(t + lag - REACH, 0), frames - 1)
            for band in span(bands):
                detail[t, band] += taps[lag] * mean[near, band]
        for band in span(bands):
            change[t, band] = mean[t, band] - noisy[t, band]
    gain = smooth(change, i64(1))  # A smoother gain lets some of the observation's own texture through.
    for t in span(frames):
        for band in span(bands):
            y, x, doubt = noisy[t, band], mean[t, band], f32(1) - reliability[t, band]
            detail[t, band] = min(x + f32(amount) * (y + gain[t, band] - x + doubt * detail[t, band]), y)
    return detail


def with_contrast(prediction: Prediction, noisy: Array, config: MelConfig, amount: float) -> Array:
    """Restore contrast to the prediction's mean, still under the bound. An `amount` of 0 leaves it as it is."""
    across, white, taps = contrast_filters(config)
    return add_contrast(
        noisy, prediction.mean, prediction.reliability, prediction.mean @ across - white, taps, float(amount)
    )
