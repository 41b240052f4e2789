"""Marginalisation, unbounded and bounded (Josifovski, Cooke, Green and Vizinho 1999)."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.acoustic import AcousticModel, by_pdf
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.pipeline import Pipeline
from mdfront.decoder.scorers.scorer import Observations, Scorer
from mdfront.errors import InputError
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import INV_SQRT_2PI, exp, f32, log, normal_cdf, scaled_tail
from mdfront.priors.mixture import FLOOR_MARGIN, floors_of

_TAIL = 10.0  # deviations beyond which φ and Φ are carried as a log factor, before they underflow


@kernel
def _add_bounded(scores: Array, values: Array, mask: Array, uniform: Array, tables: Array) -> None:
    """Add each cell's log(θ φ(b)/σ + (1 − θ) Z / (y − L)) to the (Gaussians, frames) scores.

    `values` is y, `mask` θ, and `uniform` (1 − θ) / (y − L), all (bands, frames). `tables` is
    (Gaussians, bands, 3), of μ, 1/σ and Φ(a). The letters are those of `imputers.soft_mean`.
    """
    for k in span(len(scores)):
        for d in span(len(values)):
            mean, scale, below_floor = tables[k, d, 0], tables[k, d, 1], tables[k, d, 2]
            for t in span(scores.shape[1]):
                exact = (values[d, t] - mean) * scale
                b = min(max(exact, f32(-_TAIL)), f32(_TAIL))
                bell = exp(f32(-0.5) * b * b)
                tail = scaled_tail(abs(b)) * bell
                cdf = tail if b < 0 else f32(1) - tail
                mass = max(cdf - below_floor, f32(0.01) * cdf)
                beyond = f32(0.5) * (exact * exact - b * b) if (exact < 0) | (uniform[d, t] == 0) else f32(0)
                scores[k, t] += log(mask[d, t] * bell * scale * f32(INV_SQRT_2PI) + uniform[d, t] * mass) - beyond


def marginal_weights(model: AcousticModel, first: int) -> Array:
    """Return the (Gaussians, terms) that `marginal_densities` needs to score the features from `first` on."""
    means, variances = model.means[:, first:], model.variances[:, first:]
    terms = means / variances, -0.5 / variances, model.constants[:, first:], np.log(model.weights)
    return as_float32(np.column_stack(terms))


def marginal_densities(weights: Array, x: Array, trust: Array) -> Array:
    """Return the (Gaussians, frames) log densities of (frames, features), each as far as it is trusted."""
    return weights @ np.column_stack([trust * x, trust * x * x, trust, np.ones(len(x), np.float32)]).T


class MarginalScorer(Scorer):
    """Scores the reliable cells only. A soft mask weighs each cell's log density."""

    bounded = False

    def __init__(self, model: AcousticModel, pipeline: Pipeline, options: ScorerOptions) -> None:
        super().__init__(model, pipeline, options)
        if not pipeline.spectral:
            raise InputError(
                "this scorer needs a model of log-mels, and each of this model's features mixes all the bands. "
                "Use --scorer class-conditional or uncertainty, or `mdfront train-hmm --type fbank`"
            )
        if self.bounded and not options.bounded:
            raise InputError("this scorer needs a bound, which the mask's missing cells lack. Use its unbounded form")
        self.bands = len(pipeline.projection) * self.bounded  # Deltas have no bound.
        self.weights = marginal_weights(model, self.bands)
        means, variances = model.means[:, : self.bands], model.variances[:, : self.bands]
        self.floors, scales = as_float32(floors_of(means, variances)), variances**-0.5
        self.tables = as_float32(np.stack([means, scales, normal_cdf((self.floors - means) * scales)], axis=2))

    def inputs(self, observations: Observations) -> tuple[Array, ...]:
        return self.pipeline.features(observations.observed, observations.stats), self.pipeline.reliabilities(
            observations.mask
        )

    def densities(self, features: Array, mask: Array) -> Array:
        """Return the (Gaussians, frames) log densities, with the mixture weights."""
        scores = marginal_densities(self.weights, features[:, self.bands :], mask[:, self.bands :])
        if self.bounded:
            values, trust = np.maximum(features[:, : self.bands], self.floors + FLOOR_MARGIN), mask[:, : self.bands]
            uniform = (1 - trust) / (values - self.floors)
            _add_bounded(scores, as_float32(values.T), as_float32(trust.T), as_float32(uniform.T), self.tables)
        return scores

    def score(self, observations: Observations, *block: Array) -> Array:
        return by_pdf(self.densities(*block), self.model.starts)


class BoundedMarginalScorer(MarginalScorer):
    """Also scores how likely each unreliable cell is to lie between the floor and the observation."""

    bounded = True
