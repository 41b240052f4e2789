"""Smoothing over time and frequency."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, i64, u64

SIDE_WEIGHT = 0.2  # of each neighbour


@inline
def _mix(source: Array, target: Array, step: int) -> None:
    """Along a flat array, with the neighbours that lie `step` away. The ends are left to the caller."""
    before, now, after, out = source, source[step:], source[2 * step :], target[step:]
    for i in span(len(after)):
        out[i] = now[i] + f32(SIDE_WEIGHT) * (before[i] + after[i] - f32(2) * now[i])


@kernel
def smooth(values: Array, passes: int) -> Array:
    """Mix every cell with its neighbours in time and then in frequency, `passes` times. The edges repeat."""
    frames, bands = values.shape
    padded, scratch = np.zeros((frames + 2, bands + 2), np.float32), np.zeros((frames + 2, bands + 2), np.float32)
    for t in span(frames):
        row = padded[t + u64(1), 1:]
        for d in span(bands):
            row[d] = values[t, d]
    for _ in range(passes):
        for t in range(1, frames + 1):
            padded[t, 0], padded[t, bands + 1] = padded[t, 1], padded[t, bands]
        for d in span(bands + 2):
            padded[0, d], padded[frames + 1, d] = padded[1, d], padded[frames, d]
        _mix(padded.ravel(), scratch.ravel(), bands + 2)
        _mix(scratch.ravel(), padded.ravel(), i64(1))
    result = np.empty((frames, bands), np.float32)
    for t in span(frames):
        row = padded[t + u64(1), 1:]
        for d in span(bands):
            result[t, d] = row[d]
    return result
