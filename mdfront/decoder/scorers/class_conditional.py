"""Class-conditional imputation with cepstral models (Cerisara 2003)."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.acoustic import AcousticModel, by_pdf
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.pipeline import Pipeline
from mdfront.decoder.scorers.scorer import Observations, Scorer
from mdfront.decoder.spectra import LogMelView
from mdfront.features.cepstra import add_deltas
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, u64

_AT_ONCE = 4  # cepstra that share one pass over the residuals


@kernel
def _score(
    values: Array,
    doubt: Array,
    means: Array,
    limits: Array,
    beta: float,
    projection: Array,
    precisions: Array,
    peaks: Array,
) -> Array:
    """Return (Gaussians, frames) log densities. The parts are the log-mels and each order of their deltas.

    `values` is (parts, bands, frames), `doubt` (bands, frames), and `means` (Gaussians, parts, bands).
    A static cell is replaced only above its limit, α μˡ. The DCT is linear, so it is applied to the residuals.
    """
    parts, bands, frames = values.shape
    scores, residuals = np.empty((len(means), frames), np.float32), np.empty((bands, frames), np.float32)
    sums = np.empty((_AT_ONCE, frames), np.float32)
    first, second, third, fourth = sums[0], sums[1], sums[2], sums[3]
    for k in span(len(means)):
        for t in span(frames):
            scores[k, t] = peaks[k]
        for part in span(parts):
            for d in span(bands):
                mean = means[k, part, d]
                limit, pull = (limits[k, d], f32(beta)) if part == 0 else (f32(-1e9), f32(1))
                for t in span(frames):
                    y = values[part, d, t]
                    residuals[d, t] = (y - mean) * (f32(1) - (pull * doubt[d, t] if y > limit else f32(0)))
            for c in range(0, projection.shape[1], _AT_ONCE):
                sums[:] = 0
                for d in span(bands):
                    p, q = projection[d, u64(c)], projection[d, u64(c + 1)]
                    r, s = projection[d, u64(c + 2)], projection[d, u64(c + 3)]
                    for t in span(frames):
                        first[t] += p * residuals[d, t]
                        second[t] += q * residuals[d, t]
                        third[t] += r * residuals[d, t]
                        fourth[t] += s * residuals[d, t]
                for n in span(_AT_ONCE):
                    weight = f32(0.5) * precisions[k, part, u64(c) + n]
                    for t in span(frames):
                        scores[k, t] -= weight * sums[n, t] * sums[n, t]
    return scores


class ClassConditionalScorer(Scorer):
    """Each Gaussian pulls the unreliable log-mels towards its own before it scores their cepstra."""

    def __init__(self, model: AcousticModel, pipeline: Pipeline, options: ScorerOptions) -> None:
        super().__init__(model, pipeline, options)
        self.view = LogMelView(model, pipeline, "class-conditional imputation")
        self.padding = (0, -pipeline.projection.shape[1] % _AT_ONCE)
        self.precisions = as_float32(np.pad(1 / self.view.variances, ((0, 0), (0, 0), self.padding)))
        self.peaks = as_float32(np.log(model.weights) - np.log(2 * np.pi * model.variances).sum(axis=1) / 2)

    def inputs(self, observations: Observations) -> tuple[Array, ...]:
        # A reliable cell's published deltas still hold the noise of its unreliable neighbours.
        statics = observations.log_mel if self.options.imputed_deltas else observations.observed
        values = add_deltas(statics, self.view.means.shape[1] - 1, self.pipeline.delta_window)
        values[:, : observations.mask.shape[1]] = observations.observed
        return values, 1 - observations.mask

    def _limits(self, observations: Observations) -> Array:
        """Return (Gaussians, bands): the log-mels above which each Gaussian imputes an unreliable cell."""
        means, floors = self.view.means_for(observations.stats)
        if not self.options.bounded:
            return np.full_like(means[:, 0], -1e9)
        return as_float32(floors + self.options.alpha * (means[:, 0] - floors))

    def imputed_shares(self, observations: Observations, frames: slice) -> Array:
        """Return (frames, pdfs): the share of a frame's cells that a pdf's Gaussians impute, on average."""
        limits, starts = self._limits(observations), self.model.starts
        rows = zip(observations.observed[frames], 1 - observations.mask[frames], strict=True)
        shares = np.array([(y > limits) @ doubt / len(y) for y, doubt in rows])
        return np.add.reduceat(shares, starts[:-1], axis=1) / np.diff(starts)

    def score(self, observations: Observations, *block: Array) -> Array:
        (values, doubt), options = block, self.options
        projection = np.pad(
            self.pipeline.projection * self.pipeline.normalisation(observations.stats)[1], ((0, 0), self.padding)
        )
        scores = _score(
            as_float32(values.T).reshape(-1, *doubt.T.shape),
            as_float32(doubt.T),
            self.view.means_for(observations.stats)[0],
            self._limits(observations),
            float(options.beta) if options.bounded else 1.0,
            as_float32(projection),
            self.precisions,
            self.peaks,
        )
        return by_pdf(scores, self.model.starts)
