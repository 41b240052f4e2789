"""Smoothing over time and frequency."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, u64

SIDE_WEIGHT = 0.2  # of each neighbour


@inline
def _mix(before: float, now: float, after: float) -> float:
    return now + f32(SIDE_WEIGHT) * (before + after - f32(2) * now)


@kernel
def smooth(values: Array, passes: int) -> Array:
    """Mix every cell with its neighbours in time and then in frequency, `passes` times. The edges repeat."""
    frames, bands = values.shape
    result, padded = values.copy(), np.empty((frames, bands + 2), np.float32)
    for _ in range(passes):
        for t in range(frames):
            before, after = max(t - 1, 0), min(t + 1, frames - 1)
            for d in span(bands):
                padded[t, d + u64(1)] = _mix(result[before, d], result[t, d], result[after, d])
            padded[t, 0], padded[t, bands + 1] = padded[t, 1], padded[t, bands]
        for t in span(frames):
            for d in span(bands):
                result[t, d] = _mix(padded[t, d], padded[t, d + u64(1)], padded[t, d + u64(2)])
    return result
