"""Dereverberation by weighted prediction error (Nakatani, Yoshioka and others, 2010)."""

import numpy as np
from scipy.linalg.blas import cherk
from scipy.linalg.lapack import cposv

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span


@kernel
def _stack(frames: Array, scales: Array, delay: int, stacked: Array) -> None:
    """Fill `stacked` with one bin's (channels, frames), each times its scale, and then with its delayed copies."""
    channels = len(frames)
    for row in range(len(stacked)):
        lag = 0 if row < channels else delay + row // channels - 1
        source, target = frames[row % channels].view(np.float32), stacked[row, lag:].view(np.float32)
        own_scales = scales[2 * lag :]
        for i in span(len(target)):
            target[i] = source[i] * own_scales[i]


def without_late_echo(spectra: Array, weights: Array, taps: int, delay: int, loading: float) -> Array:
    """Subtract from complex64 (bins, channels, frames) spectra what `taps` frames, from `delay` back, predict.

    `weights` are (bins, frames), the inverse of the speech's power. `loading` is a share of the mean diagonal.
    """
    _, channels, frames = spectra.shape
    result = spectra.copy()
    stacked = np.zeros((channels * (taps + 1), frames), np.complex64)
    identity = np.eye(channels * taps, dtype=np.float32)
    for f in range(len(spectra) if taps else 0):
        scales = np.sqrt(weights[f])
        _stack(spectra[f], scales.repeat(2), delay, stacked)
        covariance = cherk(1, stacked.T, trans=2, lower=True)
        past, cross = covariance[channels:, channels:], covariance[channels:, :channels]
        load = loading * past.trace().real / len(past)
        _, filters, is_singular = cposv(past + load * identity, cross, lower=True)
        if not is_singular:
            result[f] -= (filters.T @ stacked[channels:]) * (1 / scales)
    return result
