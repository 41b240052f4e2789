"""What every kind of features can do."""

from abc import ABC, abstractmethod

import numpy as np

from mdfront.arrays import Array
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis


class Kind(ABC):
    """Goes between log-mels and the matrices that are stored."""

    title: str  # for messages
    width: int
    whole: bool  # whether its matrices hold all of the log-mels

    def __init__(self, layout: FeatureConfig) -> None:
        self.layout = layout

    @abstractmethod
    def compute(self, analysis: Analysis) -> Array:
        """The features, as their own tool makes them."""

    @abstractmethod
    def log_mels(self, matrix: Array) -> Analysis:
        """What masks and imputers read."""

    def changed(self, noisy: Analysis, enhanced: Array) -> Analysis:
        """The `enhanced` log-mels, with the energy that goes with them."""
        return Analysis(enhanced, noisy.log_energy)

    def apply(self, matrix: Array, noisy: Analysis, enhanced: Array) -> Array:
        """The stored `matrix`, changed as its log-mels were."""
        return self.compute(self.changed(noisy, enhanced))

    def _energy(self, analysis: Analysis) -> Array:
        assert analysis.log_energy is not None
        if self.layout.energy_floor <= 0:
            return analysis.log_energy
        return np.maximum(analysis.log_energy, np.float32(np.log(self.layout.energy_floor)))
