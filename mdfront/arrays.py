"""The array type that passes between modules."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def as_float32(values: ArrayLike) -> Array:
    """Writable, C-ordered float32: any other layout makes Numba compile a kernel again."""
    array = np.asarray(values, np.float32, order="C")
    return array if array.flags.behaved else array.copy()


def log_mean_exp(values: Array) -> Array:
    """The log of the mean power along the first axis, for values that are log powers."""
    peak = values.max(axis=0)
    return np.log(np.exp(values - peak).sum(axis=0) / np.float32(len(values))) + peak


def quantile(values: Array, share: float) -> Array:
    """Each column's value at a share of the way up; far quicker than NumPy's on small arrays."""
    columns = values.T.copy()
    columns.sort()
    return columns[:, int(share * (len(values) - 1))].copy()
