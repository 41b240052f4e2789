"""Scorers: each gives (frames, pdfs) log-likelihoods for a block of features and their variances."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.hmm.acoustic import AcousticModel
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import log_sum_exp, span
from mdfront.kernels.special import f32, log


@kernel
def _by_pdf(scores: Array, starts: Array) -> Array:
    """From (Gaussians, frames) log densities to (frames, pdfs)."""
    likelihoods = np.empty((len(starts) - 1, scores.shape[1]), np.float32)
    for pdf in range(len(likelihoods)):
        mixed = log_sum_exp(scores[starts[pdf] : starts[pdf + 1]])
        for t in span(len(mixed)):
            likelihoods[pdf, t] = mixed[t]
    return likelihoods.T.copy()


class PlainScorer:
    """Takes the features at face value, as Kaldi does."""

    def __init__(self, model: AcousticModel) -> None:
        means, variances, self.starts = model.means, model.variances, model.starts
        constants = np.log(model.weights) - (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=1) / 2
        self.weights = as_float32(np.column_stack([means / variances, -0.5 / variances, constants]))

    def __call__(self, features: Array, variances: Array | None = None) -> Array:
        terms = np.column_stack([features, features**2, np.ones(len(features), np.float32)])
        return _by_pdf(self.weights @ terms.T, self.starts)


@kernel
def _widened(features: Array, extra: Array, constants: Array, means: Array, variances: Array) -> Array:
    """(frames, Gaussians) log densities. `means` and `variances` are (width, Gaussians), in threes."""
    scores = np.empty((len(features), len(constants)), np.float32)
    for t in range(len(features)):
        row = scores[t]
        for k in span(len(row)):
            row[k] = constants[k]
        for d in range(0, len(means), 3):  # Three dimensions share one division and one log.
            (x, y, z), (u, v, w), centre, spread = features[t, d : d + 3], extra[t, d : d + 3], means[d:], variances[d:]
            for k in span(len(row)):
                a, b, c = spread[0, k] + u, spread[1, k] + v, spread[2, k] + w
                p, q, r = x - centre[0, k], y - centre[1, k], z - centre[2, k]
                row[k] -= f32(0.5) * ((p * p * b * c + a * (q * q * c + r * r * b)) / (a * b * c) + log(a * b * c))
    return scores


class UncertaintyScorer:
    """Widens every Gaussian by the variance of the features, so that doubtful frames count for less."""

    def __init__(self, model: AcousticModel) -> None:
        self.starts, self.padding = model.starts, ((0, 0), (0, -model.width % 3))
        self.constants = as_float32(np.log(model.weights) - model.width * np.log(2 * np.pi) / 2)
        self.means = as_float32(np.pad(model.means, self.padding).T)
        self.variances = as_float32(np.pad(model.variances, self.padding, constant_values=1).T)

    def __call__(self, features: Array, variances: Array | None = None) -> Array:
        assert variances is not None
        features, variances = (as_float32(np.pad(matrix, self.padding)) for matrix in (features, variances))
        return _by_pdf(_widened(features, variances, self.constants, self.means, self.variances).T.copy(), self.starts)
