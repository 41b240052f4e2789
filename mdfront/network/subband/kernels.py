"""Rearranging matrices in which each time has `count` rows. NumPy is slow at copying rows as short as these."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span


@inline
def _copy(source: Array, target: Array, width: int) -> None:
    for i in span(width):
        target[i] = source[i]


@kernel
def side_by_side(left: Array, right: Array) -> Array:
    """Join the columns of two matrices that have the same rows."""
    width = left.shape[1]
    both = np.empty((len(left), width + right.shape[1]), np.float32)
    for row in span(len(left)):
        _copy(left[row], both[row], width)
        _copy(right[row], both[row, width:], right.shape[1])
    return both


@kernel
def with_neighbours(x: Array, count: int) -> Array:
    """Put each row between its peers of the times before and after. Zeros stand beyond the ends."""
    rows, width = x.shape
    wide = np.zeros((rows, 3, width), np.float32)
    for row in range(rows):
        for side in range(3):
            source = row + (side - 1) * count
            if 0 <= source < rows:
                _copy(x[source], wide[row, side], width)
    return wide.reshape(rows, 3 * width)


@kernel
def fold(x: Array, count: int) -> Array:
    """Half as many times, each with the channels of two."""
    width = x.shape[1]
    pairs = x.reshape(-1, 2, count, width)
    folded = np.empty((len(pairs), count, 2, width), np.float32)
    for t in span(len(pairs)):
        for side in span(2):
            for row in span(count):
                _copy(pairs[t, side, row], folded[t, row, side], width)
    return folded.reshape(-1, 2 * width)


@kernel
def unfold(x: Array, count: int) -> Array:
    """The inverse of `fold`."""
    width = x.shape[1] // 2
    folded = x.reshape(-1, count, 2, width)
    pairs = np.empty((len(folded), 2, count, width), np.float32)
    for t in span(len(pairs)):
        for side in span(2):
            for row in span(count):
                _copy(folded[t, row, side], pairs[t, side, row], width)
    return pairs.reshape(-1, width)
