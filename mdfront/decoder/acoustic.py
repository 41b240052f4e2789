"""An acoustic model: the phones' transitions, and a diagonal Gaussian mixture for each pdf."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.transitions import Transitions
from mdfront.errors import InputError
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import exp, log
from mdfront.priors.mixture import Mixture


@kernel
def by_pdf(scores: Array, starts: Array) -> Array:
    """Sum the (Gaussians, frames) log densities into (frames, pdfs) log-likelihoods."""
    frames = scores.shape[1]
    likelihoods, total = np.empty((len(starts) - 1, frames), np.float32), np.empty(frames, np.float32)
    for pdf in span(len(likelihoods)):
        pdf_scores = scores[starts[pdf] : starts[pdf + 1]]
        for t in span(frames):
            likelihoods[pdf, t], total[t] = pdf_scores[0, t], 0
        for k in span(len(pdf_scores)):
            for t in span(frames):
                likelihoods[pdf, t] = max(likelihoods[pdf, t], pdf_scores[k, t])
        for k in span(len(pdf_scores)):
            for t in span(frames):
                total[t] += exp(pdf_scores[k, t] - likelihoods[pdf, t])
        for t in span(frames):
            likelihoods[pdf, t] += log(total[t])
    return likelihoods.T.copy()


def terms_of(features: Array) -> Array:
    """Return each frame's x, x² and 1, in which a diagonal Gaussian's log density is linear."""
    return np.column_stack([features, features**2, np.ones(len(features), np.float32)])


@dataclass(frozen=True)
class AcousticModel:
    """The Gaussians of all pdfs in a row; those of pdf p are `starts[p]` to `starts[p + 1]`."""

    weights: Array
    means: Array
    variances: Array
    starts: Array
    transitions: Transitions

    @classmethod
    def of(cls, mixtures: list[Mixture], transitions: Transitions) -> "AcousticModel":
        pdfs = transitions.pdfs
        if len({mixture.means.shape[1] for mixture in mixtures}) != 1 or pdfs.min() < 0 or pdfs.max() >= len(mixtures):
            raise InputError("its transitions and its Gaussians disagree. Write the model again")
        weights, means, variances = (
            np.concatenate([getattr(mixture, name) for mixture in mixtures])
            for name in ("weights", "means", "variances")
        )
        starts = np.cumsum([0] + [len(mixture.weights) for mixture in mixtures])
        return cls(weights, means, variances, starts, transitions)

    @property
    def width(self) -> int:
        return self.means.shape[1]

    @cached_property
    def constants(self) -> Array:
        """Return (Gaussians, width): each dimension's log density at zero."""
        return -(np.log(2 * np.pi * self.variances) + self.means**2 / self.variances) / 2

    @cached_property
    def term_weights(self) -> Array:
        """Return (Gaussians, terms), which turn `terms_of` a frame into weighted log densities."""
        constants = np.log(self.weights) + self.constants.sum(axis=1)
        return as_float32(np.column_stack([self.means / self.variances, -0.5 / self.variances, constants]))

    def likelihoods(self, features: Array) -> Array:
        """Return the (frames, pdfs) log-likelihoods, as Kaldi's gmm-compute-likes gives them."""
        return by_pdf(self.term_weights @ terms_of(features).T, self.starts)
