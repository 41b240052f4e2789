"""What MFCCs and PLPs share: a few cepstra, of which the first may give way to the energy."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.kinds.base import Kind


class Cepstral(Kind):
    """Cepstra hold a smoothed spectrum. That is enhanced, and only its change goes back into them.

    The first column is C0, or the energy in its place. HTK's order has it last.
    """

    projection: Array  # (bands, cepstra): the linear map from log-mels, or the nearest to one
    spread: tuple[float, float]  # between which the deviation of a typical cepstrum lies, without the lifter
    HTK_C0 = 1.0  # what HTK's order multiplies C0 by

    def __init__(self, layout: FeatureConfig) -> None:
        super().__init__(layout)
        self.width = layout.num_ceps

    @abstractmethod
    def cepstra(self, analysis: Analysis) -> Array:
        """Compute the cepstra with C0, in Kaldi's order."""

    def in_stored_order(self, cepstra: Array) -> Array:
        if not self.layout.htk_compat:
            return cepstra
        rolled = np.roll(cepstra, -1, axis=1)
        rolled[:, -1] *= 1 if self.layout.use_energy else self.HTK_C0
        return rolled

    def in_kaldi_order(self, matrix: Array) -> Array:
        """Return a copy of the cepstra in Kaldi's order."""
        cepstra = np.roll(matrix, int(self.layout.htk_compat), axis=1)
        if self.layout.htk_compat and not self.layout.use_energy:
            cepstra[:, 0] /= self.HTK_C0
        return cepstra

    @cached_property
    def linear(self) -> Array:
        projection = self.projection.copy()
        if self.layout.use_energy:  # It rises as the bands do together.
            projection[:, 0] = 1 / len(projection)
        return self.in_stored_order(projection)

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """Map cepstra to log-mels: return a matrix, and the detail of a typical spectrum that no cepstrum holds."""
        inverse = np.linalg.pinv(self.projection, 1e-5)
        return as_float32(inverse), as_float32(self.typical.log_mel - self.cepstra(self.typical) @ inverse)

    def compute(self, analysis: Analysis) -> Array:
        cepstra = self.cepstra(analysis)
        if self.layout.use_energy:
            cepstra[:, 0] = self._energy(analysis)
        return self.in_stored_order(cepstra)

    def log_mels(self, matrix: Array) -> Analysis:
        cepstra, (inverse, detail) = self.in_kaldi_order(matrix), self._inverse
        if not self.layout.use_energy:
            return Analysis(cepstra @ inverse + detail)
        energy = cepstra[:, 0]
        shape = cepstra[:, 1:] @ inverse[1:] + detail
        return Analysis(shape + (energy - self.energy_of(shape))[:, None], energy)

    def changed(self, noisy: Analysis, enhanced: Array) -> Analysis:
        """Return the `enhanced` log-mels and their energy. That stands in for C0, so it falls with the bands."""
        if not self.layout.use_energy:
            return noisy._replace(log_mel=enhanced)
        change = self.energy_of(enhanced) - self.energy_of(noisy.log_mel)
        return noisy._replace(log_mel=enhanced, log_energy=noisy.log_energy + change)

    def apply(self, matrix: Array, noisy: Analysis, enhanced: Array) -> Array:
        return matrix + (self.compute(self.changed(noisy, enhanced)) - self.compute(noisy))
