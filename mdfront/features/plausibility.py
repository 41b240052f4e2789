"""Archives do not say what they hold. These checks catch what cannot be plain log-mels."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, as_array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import LOG_FLOOR
from mdfront.kernels.jit import kernel

MAX_LOG_POWER = 80.0  # nats; a full-scale tone gives 30 on Kaldi's scale
MAX_VARIANCE = 1e4
BEYOND_UNDOING = "LDA, fMLLR and bottleneck features cannot be undone: enhance what they were made from"
NOT_BANDS = (
    "the features look like cepstra or a transform's output, not log-mels. For MFCCs or PLPs, give the command "
    f"their --config, or --input-type mfcc or plp. {BEYOND_UNDOING}"
)

_ZERO_MEAN = 0.03  # what compression leaves of it
_ROUGH = 4.0  # median step between columns: about 0.6 in log-mels, and 10 in liftered cepstra
_FIRST_STEP = 20.0  # from C0 to C1; no two neighbouring bands differ by 87 dB for long
_MASK_SLACK = 0.01  # what compression can add to a stored mask
_SAMPLED_ROWS = 16
_MIN_ROWS = 8  # fewer frames have a zero mean by chance


def require_finite(matrix: Array, what: str, remedy: str = "") -> None:
    if matrix.size and not (math.isfinite(matrix.max()) and math.isfinite(matrix.min())):
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        found = f"{matrix[row, column]} at frame {row}, column {column}"
        raise InputError(f"the {what} hold {found}. {remedy or 'Compute them again'}")


def checked_matrix(
    values: ArrayLike, what: str, shape: tuple[int, ...] | None = None, largest: float = MAX_LOG_POWER, remedy: str = ""
) -> Array:
    """Check that values are a finite matrix, of `shape` if given, and return it as float32.

    `remedy` takes the place of the usual advice in an error.
    """
    with np.errstate(over="ignore"):
        matrix = as_float32(as_array(values, f"the {what}"))
    if matrix.ndim != 2:
        remedy = remedy or "Give one utterance, as (frames, bands)"
        raise InputError(f"the {what} have the shape {matrix.shape}. {remedy}")
    if shape and matrix.shape != shape:
        raise InputError(
            f"the {what} are {matrix.shape[0]} x {matrix.shape[1]}, but the log-mels are {shape[0]} x {shape[1]}. "
            + (remedy or "Compute both from audio of the same length, with the same configuration")
        )
    if matrix.size and not max(matrix.max(), -matrix.min()) <= largest:
        require_finite(matrix, what, remedy)
        raise InputError(
            f"the {what} reach {np.abs(matrix).max():.3g}, too much for log-mels. "
            + (remedy or "Check what they are, and --config")
        )
    return matrix


def checked_mask(mask: ArrayLike, shape: tuple[int, ...], remedy: str = "") -> Array:
    """Check that a mask has this shape and lies in 0..1, and return it as float32."""
    values = checked_matrix(mask, "mask's values", shape, remedy=remedy)
    if values.size and (values.min() < -_MASK_SLACK or values.max() > 1 + _MASK_SLACK):
        raise InputError(f"the mask runs from {values.min():g} to {values.max():g}. Give values from 0 to 1")
    return np.clip(values, 0, 1)


@kernel
def looks_like_cepstra(matrix: Array) -> bool:
    """Say whether most steps between columns are too big for bands, or the first column dwarfs the rest."""
    rows = rough = first_apart = 0
    for row in matrix[:: max(1, len(matrix) // _SAMPLED_ROWS)]:
        first, largest = abs(row[1] - row[0]), 0.0
        for column in range(2, len(row)):
            step = abs(row[column] - row[column - 1])
            rough, largest = rough + (step > _ROUGH), max(largest, step)
        floored = min(abs(row[0] - LOG_FLOOR), abs(row[1] - LOG_FLOOR)) < 0.5  # as a band without an FFT bin is
        rows, first_apart = rows + 1, first_apart + (first > max(_FIRST_STEP, largest) and not floored)
    return 2 * rough > rows * (matrix.shape[1] - 2) or 2 * first_apart > rows


def looks_like_log_mels(matrix: Array) -> bool:
    """True only where cepstra are out of the question."""
    steps = np.abs(np.diff(matrix[:: max(1, len(matrix) // _SAMPLED_ROWS)], axis=1))
    return len(matrix) >= _MIN_ROWS and bool((steps > _ROUGH).mean() < 0.1 and np.median(steps[:, 0]) < _ROUGH)


def _require_unnormalised(log_mel: Array) -> None:
    if len(log_mel) < _MIN_ROWS or not (log_mel[0, 0] or log_mel.any()):
        return
    means = np.full(len(log_mel), 1 / len(log_mel), np.float32) @ log_mel
    last = means[-max(3, len(means) // 3) :]
    if means @ means < len(means) * _ZERO_MEAN**2:
        raise InputError("the features are mean-normalised. Give plain ones, or a whole table of such to the command")
    if last @ last < len(last) * _ZERO_MEAN**2:
        raise InputError("the last columns have a zero mean, as deltas do. Enhance before add-deltas, not after")


def are_cepstra(matrix: Array) -> bool:
    return matrix.shape[1] > 2 and looks_like_cepstra(matrix) and matrix.min() < 0


def require_log_mels(matrix: Array) -> None:
    """Refuse a (frames, bands) matrix that looks like cepstra or normalised features."""
    if are_cepstra(matrix):
        raise InputError(NOT_BANDS)
    _require_unnormalised(matrix)
