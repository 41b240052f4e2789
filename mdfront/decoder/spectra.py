"""An acoustic model's Gaussians as log-mel spectra, and filling frames from the states that they are aligned to."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.acoustic import AcousticModel
from mdfront.decoder.pipeline import Pipeline
from mdfront.errors import InputError
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import normalise_scores
from mdfront.kernels.special import f32, log, log_cdf
from mdfront.priors.mixture import floors_of

_DETAIL_VARIANCE = 0.3  # nats²; of a log-mel about what its first cepstra hold
_BLOCK = 1024


@kernel
def _expected(
    values: Array, mask: Array, ranges: Array, log_weights: Array, means: Array, variances: Array, bounded: bool
) -> tuple[Array, Array]:
    """Average the Gaussians of each frame's state, `ranges[t, 0]` to `ranges[t, 1]`, by responsibility.

    Also gives the most responsible one.
    """
    expected, best = np.zeros_like(values), np.empty(len(values), np.int64)
    shares = np.empty((ranges[:, 1] - ranges[:, 0]).max(), np.float32)
    for t in range(len(values)):
        first, count = ranges[t, 0], ranges[t, 1] - ranges[t, 0]
        for n in range(count):
            score = log_weights[first + n]
            for d in range(values.shape[1]):
                b = (values[t, d] - means[first + n, d]) / np.sqrt(variances[first + n, d])
                score -= mask[t, d] * f32(0.5) * (b * b + log(variances[first + n, d]))
                score += (f32(1) - mask[t, d]) * log_cdf(b) if bounded else f32(0)
            shares[n] = score
        normalise_scores(shares, count)
        best[t] = first + np.argmax(shares[:count])
        for n in range(count):
            for d in range(values.shape[1]):
                expected[t, d] += shares[n] * means[first + n, d]
    return expected, best


class LogMelView:
    """`means` and `variances` are (Gaussians, parts, statics); the parts are the statics and each order of deltas."""

    def __init__(self, model: AcousticModel, pipeline: Pipeline, purpose: str) -> None:
        if pipeline.spliced:
            raise InputError(
                f"{purpose} needs each Gaussian's log-mels, which final.mat mixes across frames. "
                "Use a system with deltas, or --scorer uncertainty"
            )
        self.model, self.pipeline, self.inverse = model, pipeline, np.linalg.pinv(pipeline.projection)
        shape = len(model.means), -1, len(self.inverse)
        self.means, self.variances = model.means.reshape(shape), model.variances.reshape(shape)
        self._last: tuple[bytes, Array, Array] = b"", self.means, self.means

    def _back(self, stats: Array) -> Array:
        """Return C⁺, which maps a speaker's normalised statics to log-mels."""
        return self.inverse / self.pipeline.normalisation(stats)[1][:, None]

    def means_for(self, stats: Array) -> tuple[Array, Array]:
        """Return the (Gaussians, parts, bands) means in a speaker's log-mels, and each band's floor."""
        if stats.tobytes() != self._last[0]:
            back = self._back(stats)
            means = (self.means.reshape(-1, len(back)) @ back).reshape(len(self.means), -1, back.shape[1])
            means[:, 0] += self.pipeline.normalisation(stats)[0]
            self._last = stats.tobytes(), as_float32(means), floors_of(means[:, 0], self.variances[:, 0] @ back**2)
        return self._last[1:]

    def _given_reliable(self, gaps: Array, mask: Array, variances: Array, back: Array) -> Array:
        """Cepstra tie the bands together, so the gaps from the mean in reliable cells predict those in the others."""
        weighted = back * (mask / _DETAIL_VARIANCE)[:, None]
        precisions = weighted @ back.T + np.eye(len(back)) / variances[:, None]
        return np.linalg.solve(precisions, weighted @ gaps[:, :, None])[:, :, 0] @ back

    def fill(self, values: Array, mask: Array, stats: Array, labels: Array, bounded: bool) -> Array:
        """Fill unreliable cells from each frame's state. Frames beyond `labels` stay as they are."""
        model, back, filled = self.model, self._back(stats), values.copy()
        spread = self.variances[:, 0] @ back**2 + (0 if self.pipeline.spectral else _DETAIL_VARIANCE)
        tables = as_float32(np.log(model.weights)), as_float32(self.means_for(stats)[0][:, 0]), as_float32(spread)
        for start in range(0, len(labels), _BLOCK):
            rows = slice(start, min(start + _BLOCK, len(labels)))
            ranges = model.starts[model.transitions.pdfs[labels[rows], None] + np.arange(2)]
            expected, best = _expected(values[rows], mask[rows], ranges, *tables, bounded)
            if not self.pipeline.spectral:
                expected += self._given_reliable(values[rows] - expected, mask[rows], self.variances[best, 0], back)
            change = expected - values[rows]
            filled[rows] += (1 - mask[rows]) * (np.minimum(change, 0) if bounded else change)
        return filled
