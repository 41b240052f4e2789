"""Small dense algebra, for matrices too small to repay a call to BLAS."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.special import exp, f32, log, u64

MAX_SWEEPS = 60
_TOLERANCE = 0.02  # nats; a sweep that moves no cell further ends the search
_OVERSHOOT = 1.5  # over-relaxation: neighbouring bands are so alike that plain sweeps crawl


@inline
def span(count: int) -> range:
    """`range(count)`, unsigned: Numba then skips the test for a negative index, which blocks SIMD."""
    return range(u64(count))


@inline
def normalise_scores(scores: Array, count: int) -> None:
    """Turn the first `count` log scores into probabilities, in place."""
    best, total = scores[0], f32(0)
    for k in span(count):
        best = max(best, scores[k])
    for k in span(count):
        scores[k] = exp(max(scores[k] - best, f32(-40)))
        total += scores[k]
    for k in span(count):
        scores[k] /= total


@kernel
def log_sum_exp(scores: Array) -> Array:
    """Of each column."""
    best, total = scores[0].copy(), np.zeros(scores.shape[1], np.float32)
    for k in span(len(scores)):
        for i in span(len(best)):
            best[i] = max(best[i], scores[k, i])
    for k in span(len(scores)):
        for i in span(len(best)):
            total[i] += exp(scores[k, i] - best[i])
    for i in span(len(best)):
        best[i] += log(total[i])
    return best


@kernel
def eliminate(system: Array, pivots: int, size: int) -> None:
    """Gaussian elimination of the first `pivots` variables of a symmetric matrix's leading block.

    Only the upper triangle counts. Each pivot becomes its variable's variance given those before
    it, and the rest of the block the covariance given all of them.
    """
    for i in span(pivots):
        inverse = f32(1) / max(system[i, i], f32(1e-6))
        for j in range(i + u64(1), u64(size)):
            factor = system[i, j] * inverse
            for k in range(j, u64(size)):
                system[j, k] -= factor * system[i, k]


@kernel
def bounded_map(precision: Array, free: Array, count: int, bounds: Array, x: Array, slope: Array) -> None:
    """Maximise a zero-mean Gaussian over the cells `free[:count]` of x, subject to x ≤ bounds.

    Each cell in turn moves to its conditional mean, or to its bound. `x` holds the starting point
    and the result; `slope` is scratch space.
    """
    width = len(x)
    for j in span(width):
        slope[j] = 0
    for i in span(width):
        value = x[i]
        for j in span(width):
            slope[j] += value * precision[i, j]
    for _ in range(MAX_SWEEPS):
        largest = f32(0)
        for n in span(count):
            i = u64(free[n])
            step = min(-f32(_OVERSHOOT) * slope[i] / precision[i, i], bounds[i] - x[i])
            if step != 0:
                x[i] += step
                largest = max(largest, abs(step))
                for j in span(width):
                    slope[j] += step * precision[i, j]
        if largest < f32(_TOLERANCE):
            break
