"""From log-mels to the features that an acoustic model was trained on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.cepstra import delta_filters

ERROR_CORRELATIONS = (0.9, 0.85)  # of an imputer's errors in neighbouring frames, and in neighbouring bands


@dataclass(frozen=True)
class Pipeline:
    """Statics are log-mels times `projection`, normalised by speaker. All that follows is linear too:

    frame t is `offset` plus the sum over j of statics[t + j − left] @ `taps[j]`.
    """

    projection: Array  # (bands, statics)
    taps: Array  # (frames, statics, width)
    left: int
    offset: Array
    norm_means: bool
    norm_vars: bool

    def _spread(self, statics: Array, taps: Array) -> Array:
        frames = np.arange(len(statics))[:, None] + np.arange(len(taps)) - self.left
        spliced = as_float32(statics)[frames.clip(0, len(statics) - 1)].reshape(len(statics), -1)
        return spliced @ as_float32(taps.reshape(-1, taps.shape[2]))

    def _normalisation(self, stats: Array) -> tuple[Array, Array]:
        mean, square = stats[:, :-1] / stats[0, -1]
        return mean * self.norm_means, np.maximum(square - mean**2, 1e-20) ** (-0.5 * self.norm_vars)

    def features(self, log_mel: Array, stats: Array) -> Array:
        """`stats` are the speaker's `cmvn_stats` of the statics."""
        mean, scale = self._normalisation(stats)
        return self._spread((log_mel @ self.projection - mean) * scale, self.taps) + as_float32(self.offset)

    @cached_property
    def _likeness(self) -> Array:
        """By how much alike errors in neighbouring cells change each feature's variance, against independent ones."""
        weights = self.projection @ self.taps
        in_time, across = (
            base ** np.abs(np.subtract.outer(*[np.arange(size)] * 2))
            for base, size in zip(ERROR_CORRELATIONS, weights.shape, strict=False)
        )
        alike = np.einsum("jbo,jk,bc,kco->o", weights, in_time, across, weights, optimize=True)
        return as_float32(alike / (np.square(weights).sum(axis=(0, 1)) + 1e-30))

    def variances(self, variance: Array, stats: Array) -> Array:
        """Of the features, from those of the log-mels."""
        return self._likeness * self._spread(
            variance, np.square(self.projection * self._normalisation(stats)[1] @ self.taps)
        )


def delta_pipeline(projection: Array, width: int, norm_means: bool, norm_vars: bool) -> Pipeline:
    statics = projection.shape[1]
    if width % statics or not 1 <= width // statics <= 4:
        raise InputError(
            f"the model takes {width} values, which are not {statics} and their deltas. "
            "Give its --mfcc-config, and keep any final.mat and splice_opts beside it"
        )
    filters = delta_filters(width // statics - 1)
    taps = np.array([np.kron(column, np.eye(statics)) for column in filters.T])
    return Pipeline(projection, taps, len(taps) // 2, np.zeros(width), norm_means, norm_vars)


def spliced_pipeline(
    projection: Array, transform: Array, left: int, right: int, norm_means: bool, norm_vars: bool
) -> Pipeline:
    """`transform` is Kaldi's final.mat; an extra last column is an offset."""
    frames, statics = left + 1 + right, projection.shape[1]
    if transform.shape[1] - frames * statics not in (0, 1):
        raise InputError(
            f"final.mat takes {transform.shape[1]} values, not {frames} frames of {statics}. "
            "Check splice_opts and --mfcc-config"
        )
    taps, offset = (
        transform[:, : frames * statics].T.reshape(frames, statics, -1),
        transform[:, frames * statics :].sum(axis=1),
    )
    return Pipeline(projection, taps, left, offset, norm_means, norm_vars)
