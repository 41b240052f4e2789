"""Uncertainty decoding: every Gaussian is widened by the variance of the features.

An imputer's mean has been drawn towards that of all speech, and the model would count that prior a second
time. So the features are first moved away from it again, and their variances grow by the same factor.
"""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.acoustic import AcousticModel, by_pdf
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.pipeline import Pipeline
from mdfront.decoder.scorers.scorer import Observations, Scorer
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, log

_WIDEST = 1e8  # Three of these multiply inside float32.


@kernel
def _widened(features: Array, extra: Array, constants: Array, means: Array, variances: Array) -> Array:
    """Return (frames, Gaussians) log densities. `means` and `variances` are (width, Gaussians), in threes."""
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


class UncertaintyScorer(Scorer):
    """Doubtful frames then count for less."""

    def __init__(self, model: AcousticModel, pipeline: Pipeline, options: ScorerOptions) -> None:
        super().__init__(model, pipeline, options)
        self.padding = ((0, 0), (0, -model.width % 3))
        self.constants = as_float32(np.log(model.weights) - model.width * np.log(2 * np.pi) / 2)
        self.means = as_float32(np.pad(model.means, self.padding).T)
        self.variances = as_float32(np.pad(model.variances, self.padding, constant_values=1).T)
        self.centre, self.spread = (
            as_float32(model.means.mean(axis=0)),
            as_float32(model.means.var(axis=0) + model.variances.mean(axis=0)),
        )

    def inputs(self, observations: Observations) -> tuple[Array, ...]:
        variances = self.pipeline_for(observations).variances(
            self.options.variance_scale * observations.variance, observations.stats
        )
        (features,), excess = super().inputs(observations), variances / self.spread
        return features + excess * (features - self.centre), np.minimum(variances * (1 + excess), _WIDEST)

    def score(self, observations: Observations, *block: Array) -> Array:
        features, variances = (as_float32(np.pad(matrix, self.padding)) for matrix in block)
        scores = _widened(features, variances, self.constants, self.means, self.variances)
        return by_pdf(scores.T.copy(), self.model.starts)
