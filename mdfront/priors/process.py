"""Clean log-mels as one stationary Gaussian process."""

from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.priors.mixture import Mixture, band_slopes

MAX_LAGS = 201


@dataclass(frozen=True)
class Process:
    """`covariances[lag, i, j]` is that of band i with band j, `lag` frames later."""

    mean: Array
    covariances: Array

    def __post_init__(self) -> None:
        shape = self.covariances.shape
        fits = self.mean.ndim == 1 and shape[1:] == 2 * self.mean.shape and 1 <= shape[0] <= MAX_LAGS
        if not (fits and (np.abs(self.covariances) < 1e6).all()):
            raise InputError("the Gaussian process is damaged. Train it again")
        self._frame()

    def _frame(self) -> Mixture:
        return Mixture(np.ones(1), self.mean[None], self.covariances[:1])

    def remapped(self, source: MelConfig, target: MelConfig) -> "Process":
        frame, slopes = self._frame().remapped(source, target), band_slopes(self.mean[None], source, target)[1][0]
        return Process(frame.means[0], np.concatenate([frame.covariances, slopes.T @ self.covariances[1:] @ slopes]))
