"""From log-mels to the features that an acoustic model was trained on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.cepstra import DELTA_WINDOW, cmvn_moments, cmvn_stats, delta_filters

ERROR_CORRELATIONS = (0.98, 0.85)  # of an imputer's errors in neighbouring frames, and in neighbouring bands
_USUAL_SCALE, _USUAL_CEPSTRA = 1 / 15, 13
_BLOCK = 4096  # frames at a time, so that a long recording needs no more than its result


def _blocks(matrix: Array) -> list[Array]:
    return np.split(matrix, range(_BLOCK, len(matrix), _BLOCK))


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
    spliced: bool = False  # whether a transform mixes the statics; if not, the features are they and their deltas
    delta_window: int = DELTA_WINDOW

    @property
    def spectral(self) -> bool:
        """Say whether every feature is of one band."""
        return not self.spliced and np.array_equal(self.projection, np.eye(len(self.projection)))

    @property
    def acoustic_scale(self) -> float:
        """Neighbouring bands say much the same, so together they count for what the usual cepstra would."""
        return _USUAL_SCALE * (min(1, _USUAL_CEPSTRA / len(self.projection)) if self.spectral else 1)

    def adapted(self, transform: Array) -> "Pipeline":
        """Followed by a speaker's fMLLR transform, whose extra last column is an offset."""
        width = len(self.offset)
        if transform.shape not in ((width, width), (width, width + 1)) or not np.isfinite(transform).all():
            raise InputError(
                f"its transform is damaged, or is not {width} x {width + 1}. Give the fMLLR transforms of this system"
            )
        matrix, shift = transform[:, :width].T, transform[:, width:].sum(axis=1)
        return replace(self, taps=self.taps @ matrix, offset=self.offset @ matrix + shift, spliced=True)

    def _through(self, values: Array, function: Callable[[Array], Array]) -> Array:
        """Applies a function to blocks of (frames, taps, columns). The first and last frames repeat beyond the ends."""
        result = np.empty((len(values), self.taps.shape[2]), np.float32)
        for start in range(0, len(values), _BLOCK):
            rows = np.arange(start, min(start + _BLOCK, len(values)))[:, None] + np.arange(len(self.taps)) - self.left
            result[start : start + _BLOCK] = function(values[rows.clip(0, len(values) - 1)])
        return result

    def _spread(self, statics: Array, taps: Array) -> Array:
        weights = as_float32(taps.reshape(-1, taps.shape[2]))
        return self._through(as_float32(statics), lambda windows: windows.reshape(len(windows), -1) @ weights)

    def stats(self, log_mel: Array) -> Array:
        """Return the statistics of the log-mels and the statics, side by side. Other methods take a speaker's sum."""
        return np.sum([cmvn_stats(np.hstack([rows, rows @ self.projection])) for rows in _blocks(log_mel)], axis=0)

    def normalisation(self, stats: Array) -> tuple[Array, Array]:
        """Return what to take from the log-mels, and what to multiply the statics by."""
        (mean, deviation), bands = cmvn_moments(stats), len(self.projection)
        return mean[:bands] * self.norm_means, deviation[bands:] ** -float(self.norm_vars)

    def features(self, log_mel: Array, stats: Array) -> Array:
        mean, scale = self.normalisation(stats)
        statics = np.concatenate([as_float32((rows - mean) @ self.projection * scale) for rows in _blocks(log_mel)])
        features = self._spread(statics, self.taps)
        features += as_float32(self.offset)
        return features

    def reliabilities(self, mask: Array) -> Array:
        """Return those of a `spectral` pipeline's features: a delta is as reliable as the worst cell behind it."""
        reads = self.taps[:, 0, :: mask.shape[1]] != 0
        return self._through(mask, lambda windows: np.hstack([windows[:, taps].min(axis=1) for taps in reads.T]))

    @cached_property
    def _likeness(self) -> Array:
        """Return how alike errors in neighbouring cells scale each feature's variance, against independent ones."""
        weights = self.projection @ self.taps
        in_time, across = (
            base ** np.abs(np.subtract.outer(*[np.arange(size)] * 2))
            for base, size in zip(ERROR_CORRELATIONS, weights.shape, strict=False)
        )
        alike = np.einsum("jbo,jk,bc,kco->o", weights, in_time, across, weights, optimize=True)
        return as_float32(alike / (np.square(weights).sum(axis=(0, 1)) + 1e-30))

    def variances(self, variance: Array, stats: Array) -> Array:
        """Return the variances of the features, from those of the log-mels."""
        return self._likeness * self._spread(
            variance, np.square(self.projection * self.normalisation(stats)[1] @ self.taps)
        )


def delta_pipeline(
    projection: Array, width: int, norm_means: bool, norm_vars: bool, window: int = DELTA_WINDOW
) -> Pipeline:
    """Build the pipeline that appends as many orders of deltas as give a model its `width` values."""
    statics = projection.shape[1]
    if width % statics or not 1 <= width // statics <= 4:
        raise InputError(
            f"the model takes {width} values, which are not {statics} and their deltas. "
            "Give its --mfcc-config, and keep any final.mat and splice_opts beside it"
        )
    filters = delta_filters(width // statics - 1, window)
    taps = np.array([np.kron(column, np.eye(statics)) for column in filters.T])
    return Pipeline(projection, taps, len(taps) // 2, np.zeros(width), norm_means, norm_vars, delta_window=window)


def spliced_pipeline(
    projection: Array, transform: Array, left: int, right: int, norm_means: bool, norm_vars: bool
) -> Pipeline:
    """Build the pipeline that splices frames and applies Kaldi's final.mat. An extra last column is an offset."""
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
    return Pipeline(projection, taps, left, offset, norm_means, norm_vars, spliced=True)
