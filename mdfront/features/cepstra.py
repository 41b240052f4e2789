"""Cepstra, and the transforms that recognisers apply to them."""

from functools import lru_cache

import numpy as np

from mdfront.arrays import Array

DELTA_WINDOW = 2  # Kaldi's default


def lifter_weights(count: int, lifter: float) -> Array:
    return 1 + lifter / 2 * np.sin(np.pi * np.arange(count) / lifter) if lifter else np.ones(count)


@lru_cache(maxsize=16)
def cepstral_matrix(bands: int, count: int = 13, lifter: float = 22.0) -> Array:
    """Return the (bands, count) matrix from log-mels to cepstra: the orthonormal DCT-II, times the lifter."""
    order = np.arange(count)
    matrix = np.sqrt(2 / bands) * np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, order))
    matrix[:, 0] /= np.sqrt(2)
    return matrix * lifter_weights(count, lifter)


def delta_filters(order: int, window: int = DELTA_WINDOW) -> Array:
    """Return the (order + 1, taps) filters of the statics and each order of deltas, centred and of one length."""
    slope = np.arange(-window, window + 1.0)
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], slope / (slope @ slope)))
    return np.array([np.pad(taps, window * (order - n)) for n, taps in enumerate(filters)])


def add_deltas(features: Array, order: int = 2, window: int = DELTA_WINDOW) -> Array:
    """Append deltas to (frames, width) features, as Kaldi's `add-deltas` does. The end frames repeat beyond them."""
    if not len(features):
        return np.empty((0, features.shape[1] * (order + 1)), np.float32)
    filters = delta_filters(order, window).astype(np.float32)
    padded = np.pad(features, ((window * order,) * 2, (0, 0)), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, filters.shape[1], axis=0)
    return np.hstack([windows @ taps for taps in filters])


def cmvn_stats(features: Array) -> Array:
    """Compute Kaldi's (2, width + 1) statistics: sums and the count, then sums of squares. They add up."""
    values = features.astype(np.float64)
    return np.array([[*values.sum(axis=0), len(values)], [*np.square(values).sum(axis=0), 0]])


def cmvn_moments(stats: Array) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation, from Kaldi's statistics."""
    mean, square = stats[:, :-1] / stats[0, -1]
    return mean, np.sqrt(np.maximum(square - mean**2, 1e-20))


def apply_cmvn(features: Array, stats: Array, norm_vars: bool = False) -> Array:
    """Subtract the mean of Kaldi's statistics from (frames, width) features, and maybe divide by the deviation."""
    if not len(features):
        return features
    mean, deviation = cmvn_moments(stats)
    return ((features - mean) / (deviation if norm_vars else 1)).astype(np.float32)
