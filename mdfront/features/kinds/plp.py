"""Kaldi's PLPs: the cepstra of an all-pole model of the bands' loudness (Hermansky 1990)."""

from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.cepstra import lifter_weights
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.extract import Analysis
from mdfront.features.filterbank import Warp, mel_to_hertz, warped_edges
from mdfront.features.kinds.cepstral import Cepstral
from mdfront.kernels.jit import kernel

_LEAST_GAIN = 1e-5  # of one step of the recursion; Kaldi's guard against a constant signal


@lru_cache(maxsize=64)
def _log_equal_loudness(mel: MelConfig, warp: Warp | None) -> Array:
    squares = mel_to_hertz(warped_edges(mel, warp)[1:-1]) ** 2
    return np.log((squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6))


@kernel
def _all_pole_cepstra(correlations: Array) -> Array:
    """Run Durbin's recursion on all frames at once. Both matrices are (order + 1, frames); C0 is the log error."""
    order, frames = len(correlations) - 1, correlations.shape[1]
    taps, cepstra = np.zeros((order + 1, frames)), np.zeros((order + 1, frames))
    error, reflection = correlations[0].copy(), np.empty(frames)
    for n in range(1, order + 1):
        for t in range(frames):
            reflection[t] = correlations[n, t]
        for j in range(1, n):
            for t in range(frames):
                reflection[t] += taps[j, t] * correlations[n - j, t]
        for t in range(frames):
            reflection[t] /= error[t]
            error[t] *= max(1 - reflection[t] ** 2, _LEAST_GAIN)
            taps[n, t] = -reflection[t]
        for j in range(1, n // 2 + 1):
            for t in range(frames):
                low, high = taps[j, t], taps[n - j, t]
                taps[j, t], taps[n - j, t] = low - reflection[t] * high, high - reflection[t] * low
    for n in range(1, order + 1):
        for t in range(frames):
            cepstra[n, t] = -taps[n, t]
        for j in range(1, n):
            for t in range(frames):
                cepstra[n, t] -= (n - j) / n * taps[j, t] * cepstra[n - j, t]
    for t in range(frames):
        cepstra[0, t] = max(np.log(error[t]), 0.0)
    return cepstra


class Plp(Cepstral):
    title, whole = "PLPs", False

    def __init__(self, layout: FeatureConfig) -> None:
        super().__init__(layout)
        bands, scale = layout.mel.num_mel_bins, layout.cepstral_scale
        cosines = np.cos(np.pi * np.outer(np.arange(bands + 2), np.arange(layout.lpc_order + 1)) / (bands + 1))
        self.idft = cosines[1:-1] / (bands + 1)
        self.idft[[0, -1]] += cosines[[0, -1]] / (2 * (bands + 1))  # The outer bands repeat at 0 and π.
        self.weights = scale * lifter_weights(layout.num_ceps, layout.cepstral_lifter)
        # Cepstra are close to the cosine transform of the log loudness.
        self.projection = layout.compress_factor * self.idft[:, : layout.num_ceps] * self.weights
        self.spread = 0.0, 1.0 * layout.compress_factor * abs(scale)  # Speech gives a fifth of it, MFCCs three times.

    def cepstra(self, analysis: Analysis) -> Array:
        weighted = analysis.log_mel + _log_equal_loudness(self.layout.mel, analysis.warp)
        loudness = np.exp(self.layout.compress_factor * weighted)
        cepstra = _all_pole_cepstra(self.idft.T @ loudness.T)
        return as_float32(cepstra[: self.width].T * self.weights)
