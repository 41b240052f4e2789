"""State-based imputation, unbounded and bounded (Josifovski, Cooke, Green and Vizinho 1999)."""

from functools import cached_property

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.acoustic import by_pdf
from mdfront.decoder.scorers.marginal import MarginalScorer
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
    bounded_rows: int,
    means: Array,
    precisions: Array,
    peaks: Array,
) -> Array:
    """Each Gaussian's log density for the frames as its own state fills them. Frames are the last axis.

    `densities` are of the reliable cells, and `totals` their sums by pdf; the former are overwritten.
    """
    frames = features.shape[1]
    scores, filled = np.empty_like(densities), np.empty(frames, np.float32)
    for pdf in range(len(totals)):
        own = slice(starts[pdf], starts[pdf + 1])
        shares, centres, sharpness, out = densities[own], means[own], precisions[own], scores[own]
        for k, peak in enumerate(peaks[own]):
            for t in span(frames):
                shares[k, t], out[k, t] = exp(max(shares[k, t] - totals[pdf, t], f32(-40))), peak
        for d in span(len(features)):
            headroom = f32(0) if d < bounded_rows else f32(1e9)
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
    """Each state fills the unreliable cells with its means, weighted by responsibility, and scores the result."""

    @cached_property
    def _gaussians(self) -> tuple[Array, Array, Array]:
        model = self.model
        peaks = np.log(model.weights) - np.log(2 * np.pi * model.variances).sum(axis=1) / 2
        return as_float32(model.means), as_float32(1 / model.variances), as_float32(peaks)

    def score(self, observations: Observations, *block: Array) -> Array:
        densities, starts = self.densities(*block), self.model.starts
        totals, features, mask = (as_float32(matrix.T) for matrix in (by_pdf(densities, starts), *block))
        return by_pdf(_score_filled(densities, totals, starts, features, mask, self.bands, *self._gaussians), starts)


class BoundedStateScorer(StateScorer):
    """The responsibilities are those of bounded marginalisation, and no mean counts for more than the observation."""

    bounded = True
