"""An acoustic model: a diagonal Gaussian mixture for each pdf."""

from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.models.mixture import Mixture


@dataclass(frozen=True)
class AcousticModel:
    """The Gaussians of all pdfs in a row; those of pdf p are `starts[p]` to `starts[p + 1]`.

    A graph's input labels are Kaldi's transition ids. `pdfs` is indexed by them.
    """

    weights: Array
    means: Array
    variances: Array
    starts: Array
    pdfs: Array

    @classmethod
    def of(cls, mixtures: list[Mixture], pdfs: Array) -> "AcousticModel":
        if len({mixture.means.shape[1] for mixture in mixtures}) != 1 or pdfs.min() < 0 or pdfs.max() >= len(mixtures):
            raise InputError("its transitions and its Gaussians disagree. Write the model again")
        weights, means, variances = (
            np.concatenate([getattr(mixture, name) for mixture in mixtures])
            for name in ("weights", "means", "variances")
        )
        return cls(weights, means, variances, np.cumsum([0] + [len(mixture.weights) for mixture in mixtures]), pdfs)

    @property
    def width(self) -> int:
        return self.means.shape[1]
