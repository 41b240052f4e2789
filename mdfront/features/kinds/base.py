"""What every kind of features can do."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.filterbank import band_centres, mel_filters, white_response
from mdfront.features.spectrum import window

# The mean log spectrum of noisy speech: flat up to a corner, and then falling as a power of the frequency.
_TYPICAL_LEVEL, _TYPICAL_CORNER, _TYPICAL_FALL = 18.0, 400.0, 2.0  # nats on Kaldi's scale; Hz; 6 dB an octave


class Kind(ABC):
    """Goes between log-mels and the matrices that are stored."""

    title: str  # for messages
    width: int
    whole: bool  # whether its matrices hold all of the log-mels

    def __init__(self, layout: FeatureConfig) -> None:
        self.layout = layout

    @abstractmethod
    def compute(self, analysis: Analysis) -> Array:
        """Compute the features, as their own tool does."""

    @abstractmethod
    def log_mels(self, matrix: Array) -> Analysis:
        """Return the log-mels of stored features, which masks and imputers read."""

    def changed(self, noisy: Analysis, enhanced: Array) -> Analysis:
        """Return the `enhanced` log-mels, with the energy that goes with them."""
        return noisy._replace(log_mel=enhanced)

    def apply(self, matrix: Array, noisy: Analysis, enhanced: Array) -> Array:
        """Return the stored `matrix`, changed as its log-mels were."""
        return self.compute(self.changed(noisy, enhanced))

    @property
    @abstractmethod
    def linear(self) -> Array:
        """Return (bands, width): how the features move with the log-mels, or a linear map near that."""

    @cached_property
    def typical(self) -> Analysis:
        """Return one frame, which stands in for a mean or for cepstra that were not stored."""
        mel = self.layout.mel
        fall = _TYPICAL_FALL / 2 * np.log1p((band_centres(mel) / _TYPICAL_CORNER) ** 2)
        log_power = as_float32(_TYPICAL_LEVEL + white_response(mel) - fall)[None]
        return Analysis(log_power if mel.use_power else log_power / 2, self.energy_of(log_power))

    @cached_property
    def mean(self) -> Array:
        """Return the features of the `typical` frame."""
        return self.compute(self.typical)[0]

    @cached_property
    def _energy_weights(self) -> Array:
        """Weigh the bands by Parseval's theorem. A raw energy is measured before the window and pre-emphasis."""
        mel = self.layout.mel
        weights = np.full(mel.num_mel_bins, 2 / mel.fft_size)
        if self.layout.raw_energy:
            shape = window(mel.window_type, mel.window_size, mel.blackman_coeff)
            weights *= mel_filters(mel).sum(axis=0) * np.exp(-white_response(mel)) / np.square(shape).mean()
        return weights

    def energy_of(self, log_mel: Array) -> Array:
        """Return each frame's log energy, as far as its bands show it."""
        powers = np.exp(log_mel.clip(-500, 500), dtype=float)
        return as_float32(np.log(powers @ self._energy_weights))

    def _energy(self, analysis: Analysis) -> Array:
        assert analysis.log_energy is not None
        if self.layout.energy_floor <= 0:
            return analysis.log_energy
        return np.maximum(analysis.log_energy, np.float32(np.log(self.layout.energy_floor)))
