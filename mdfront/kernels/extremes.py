"""Sliding windows down the columns of a float32 matrix."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32


@kernel
def trailing_mean(values: Array, width: int) -> Array:
    """Return the mean of each row and those before it, `width` in all where there are so many."""
    means = np.zeros_like(values)
    for t in range(len(values)):
        count, mean = min(width, t + 1), means[t]
        for row in values[t + 1 - count : t + 1]:
            for i in span(len(row)):
                mean[i] += row[i]
        for i in span(len(mean)):
            mean[i] /= f32(count)
    return means


@kernel
def erosion(values: Array, width: int) -> Array:
    """Return the least of each row and those before it, `width` in all. Each pass doubles the rows covered."""
    least, spare = values.copy().ravel(), np.empty(values.size, values.dtype)
    covered = 1
    while covered < min(width, len(values)):
        step = min(covered, width - covered)
        shift = step * values.shape[1]
        for i in span(shift):
            spare[i] = least[i]
        later, result = least[shift:], spare[shift:]
        for i in span(len(later)):
            result[i] = min(least[i], later[i])
        least, spare = spare, least
        covered += step
    return least.reshape(values.shape)


def opening(values: Array, width: int) -> Array:
    """Return the highest minimum among the windows of `width` rows that hold each row.

    It shaves off every peak that is narrower than a window, and leaves the edges of wider ones where they are.
    """
    width = min(width, len(values))
    least = erosion(values, width)
    least[: width - 1] = least[width - 1]  # Only whole windows count.
    return np.negative(erosion(np.negative(least[::-1], order="C"), width)[::-1], order="C")
