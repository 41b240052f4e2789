"""State-based imputation, unbounded and bounded (Josifovski, Cooke, Green and Vizinho 1999)."""

from functools import cached_property

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.acoustic import by_pdf
from mdfront.decoder.scorers.marginal import MarginalScorer, marginal_densities, marginal_weights
from mdfront.decoder.scorers.scorer import Observations
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import exp, f32


@kernel
def _score_filled(
    densities: Array,
    totals: Array,
    starts: Array,
    features: Array,
    mask: Array,
    bounded: bool,
    means: Array,
    precisions: Array,
    peaks: Array,
) -> Array:
    """Return each Gaussian's log density for the frames as its own state fills them. Frames are the last axis.

    `densities` are of the reliable cells, and `totals` their sums by pdf; the former are overwritten.
    """
    frames = features.shape[1]
    scores, filled = np.empty_like(densities), np.empty(frames, np.float32)
    headroom = f32(0) if bounded else f32(1e9)
    for pdf in range(len(totals)):
        gaussians = slice(starts[pdf], starts[pdf + 1])
        shares, centres, sharpness, out = (
            densities[gaussians],
            means[gaussians],
            precisions[gaussians],
            scores[gaussians],
        )
        for k, peak in enumerate(peaks[gaussians]):
            for t in span(frames):
                shares[k, t], out[k, t] = exp(max(shares[k, t] - totals[pdf, t], f32(-40))), peak
        for d in span(len(features)):
            for t in span(frames):
                filled[t] = 0
            for k in span(len(shares)):
                mean = centres[k, d]
                for t in span(frames):
                    filled[t] += shares[k, t] * min(mean, features[d, t] + headroom)
            for t in span(frames):
                filled[t] += mask[d, t] * (features[d, t] - filled[t])
            for k in span(len(shares)):
                mean, weight = centres[k, d], f32(0.5) * sharpness[k, d]
                for t in span(frames):
                    out[k, t] -= weight * (filled[t] - mean) * (filled[t] - mean)
    return scores


class StateScorer(MarginalScorer):
    """Each state fills the unreliable cells with its means, weighted by responsibility, and scores the result.

    A filled cell lies near a Gaussian's peak, which favours narrow Gaussians whatever was said. So only the log-mels
    are filled. Their deltas, of which far more are unreliable, are marginalised.
    """

    @cached_property
    def _gaussians(self) -> tuple[Array, Array, Array]:
        bands = len(self.pipeline.projection)
        means, variances = self.model.means[:, :bands], self.model.variances[:, :bands]
        peaks = -np.log(2 * np.pi * variances).sum(axis=1) / 2
        return as_float32(means), as_float32(1 / variances), as_float32(peaks)

    @cached_property
    def _delta_weights(self) -> Array:
        return marginal_weights(self.model, len(self.pipeline.projection))

    def score(self, observations: Observations, *block: Array) -> Array:
        (features, mask), bands = block, len(self.pipeline.projection)
        densities, starts = self.densities(features, mask), self.model.starts
        totals, y, trust = (as_float32(x.T) for x in (by_pdf(densities, starts), features[:, :bands], mask[:, :bands]))
        scores = _score_filled(densities, totals, starts, y, trust, self.bounded, *self._gaussians)
        return by_pdf(scores + marginal_densities(self._delta_weights, features[:, bands:], mask[:, bands:]), starts)


class BoundedStateScorer(StateScorer):
    """The responsibilities are those of bounded marginalisation, and no mean counts for more than the observation."""

    bounded = True
