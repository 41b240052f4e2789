"""Between the rows of a described table and the plain features of its kind."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.cepstra import add_deltas, cmvn_moments
from mdfront.features.description import Description
from mdfront.features.plausibility import require_finite

_LARGEST_MEAN = 8.0  # nats; no utterance lies so far from its speaker's mean


def _moments(description: Description, stats: Array | None) -> tuple[Array, Array | float]:
    """Return what normalising took from the kind's columns, and what it divided them by."""
    width = description.kind.width
    if stats is None:
        return description.kind.mean, 1.0
    if len(stats) != 2 or stats.shape[1] <= width or not stats[0, -1] > 0 or not np.isfinite(stats).all():
        raise InputError("its --cmvn-stats do not fit. Give what compute-cmvn-stats made of the plain features")
    mean, deviation = cmvn_moments(stats.astype(float))
    return as_float32(mean[:width]), as_float32(deviation[:width]) if description.unit_variance else 1.0


def check_rows(matrix: Array, description: Description) -> None:
    """Refuse a stored matrix that is not finite, or not as wide as its description."""
    if matrix.shape[1] != description.width:
        raise InputError(
            f"the matrix has {matrix.shape[1]} columns, but the configuration gives {description.width}. "
            "Give a table of one width, and the --config that it was computed with"
        )
    require_finite(matrix, "features")


def plain_features(matrix: Array, description: Description, stats: Array | None = None) -> Array:
    """Return the kind's own columns, with any normalising undone. Without `stats` they get a typical mean."""
    check_rows(matrix, description)
    columns = matrix[:, : description.kind.width]
    if not description.normalised:
        return columns
    if description.layout.kind == "fbank" and abs(columns.mean()) > _LARGEST_MEAN:
        raise InputError("it is not normalised, as the first utterances are. Give a table of one kind")
    mean, deviation = _moments(description, stats)
    return columns * deviation + mean


def passed_columns(matrix: Array, description: Description) -> Array:
    """Return the static columns that are no spectrum, such as pitch."""
    return matrix[:, description.kind.width : description.statics]


def with_features(matrix: Array, features: Array, description: Description, stats: Array | None = None) -> Array:
    """Rebuild a stored matrix, with `features` in the place of its `plain_features`."""
    if description.normalised:
        mean, deviation = _moments(description, stats)
        features = (features - mean) / deviation
    if description.width == description.kind.width:
        return features
    statics = np.hstack([features, passed_columns(matrix, description)])
    if not description.deltas.order:
        return statics
    return matrix + add_deltas(statics - matrix[:, : description.statics], *description.deltas)


def renormalised(matrix: Array, before: Array, after: Array, description: Description) -> Array:
    """Enhancing moves the mean and the variance. This gives back the input's, by a group's `cmvn_stats` of both."""
    width = description.kind.width
    (old_mean, old_deviation), (new_mean, new_deviation) = cmvn_moments(before), cmvn_moments(after)
    scale = old_deviation / new_deviation if description.unit_variance else 1
    blocks = matrix.reshape(len(matrix), -1, description.statics).copy()
    blocks[:, :, :width] *= scale
    blocks[:, 0, :width] += old_mean - scale * new_mean
    return blocks.reshape(matrix.shape)
