"""Kaldi's MFCCs."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.cepstra import cepstral_matrix
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.filterbank import mel_filters, white_response
from mdfront.features.kinds.base import Kind

_MIN_LIFTER_WEIGHT = 1e-3


def energy_change(before: Array, after: Array, layout: FeatureConfig) -> Array:
    """How each frame's log energy moves when its log-mels go from `before` to `after`."""
    weights = np.ones(layout.mel.num_mel_bins)
    if layout.raw_energy:  # measured before pre-emphasis
        weights = mel_filters(layout.mel).sum(axis=0) * np.exp(-white_response(layout.mel))
    peak = before.max(axis=1, keepdims=True)
    return as_float32(np.log((np.exp(after - peak) @ weights + 1e-30) / (np.exp(before - peak) @ weights + 1e-30)))


class Mfcc(Kind):
    """The first column is C0, or the energy in its place. HTK's order has it last."""

    title = "MFCCs"

    def __init__(self, layout: FeatureConfig) -> None:
        super().__init__(layout)
        self.width = layout.num_ceps
        self.dct = cepstral_matrix(layout.mel.num_mel_bins, layout.num_ceps, layout.cepstral_lifter)
        kept = np.linalg.norm(self.dct, axis=0) > _MIN_LIFTER_WEIGHT
        self.whole = kept.sum() == layout.mel.num_mel_bins and not layout.use_energy

    def compute(self, analysis: Analysis) -> Array:
        cepstra = as_float32(analysis.log_mel @ self.dct)
        if self.layout.use_energy:
            cepstra[:, 0] = self._energy(analysis)
        elif self.layout.htk_compat:
            cepstra[:, 0] *= np.sqrt(2)
        return np.roll(cepstra, -1, axis=1) if self.layout.htk_compat else cepstra

    def log_mels(self, matrix: Array) -> Analysis:
        if self.layout.htk_compat:
            matrix = np.roll(matrix, 1, axis=1)
            matrix[:, 0] /= np.sqrt(2)
        return Analysis(as_float32(matrix @ (self.dct / np.square(self.dct).sum(axis=0)).T))

    def changed(self, noisy: Analysis, enhanced: Array) -> Analysis:
        """The energy stands in for C0, so it falls with the bands."""
        if not self.layout.use_energy:
            return Analysis(enhanced)
        return Analysis(enhanced, noisy.log_energy + energy_change(noisy.log_mel, enhanced, self.layout))
