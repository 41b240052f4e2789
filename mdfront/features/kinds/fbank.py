"""Kaldi's fbank: the log-mels themselves, perhaps with a column of energies."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import POWER_FLOOR, FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.kinds.base import Kind


class Fbank(Kind):
    """The energy is the first column, or in HTK's order the last. Enhancing leaves it as it is."""

    title, whole = "log-mels", True

    def __init__(self, layout: FeatureConfig) -> None:
        super().__init__(layout)
        self.width = layout.mel.num_mel_bins + layout.use_energy
        self.energy_column = layout.mel.num_mel_bins if layout.htk_compat else 0

    def compute(self, analysis: Analysis) -> Array:
        bands = analysis.log_mel if self.layout.use_log_fbank else np.exp(analysis.log_mel)
        if not self.layout.use_energy:
            return bands
        return np.insert(bands, self.energy_column, self._energy(analysis), axis=1)

    def log_mels(self, matrix: Array) -> Analysis:
        bands, energy = matrix, None
        if self.layout.use_energy:
            bands = np.delete(matrix, self.energy_column, axis=1)
            energy = matrix[:, self.energy_column]
        if not self.layout.use_log_fbank:
            if bands.min(initial=0) < -0.01 * bands.max(initial=0):
                raise InputError("the features are negative, but --use-log-fbank=false says powers. Check the config")
            bands = np.log(np.maximum(bands, POWER_FLOOR))
        return Analysis(as_float32(bands), energy)

    @property
    def linear(self) -> Array:
        identity = np.eye(self.layout.mel.num_mel_bins)
        return np.insert(identity, self.energy_column, 0, axis=1) if self.layout.use_energy else identity
