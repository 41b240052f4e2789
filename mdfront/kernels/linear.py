"""Small dense algebra, for matrices too small to repay a call to BLAS."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from mdfront.arrays import Array, as_float32
from mdfront.kernels.emitting import counting, splat
from mdfront.kernels.jit import inline, intrinsic, kernel
from mdfront.kernels.special import exp, f32, log, u64

VECTOR = 8  # floats
MAX_SWEEPS = 60
_TOLERANCE = 0.02  # nats; a sweep that moves no cell further ends the search
_OVERSHOOT = 1.5  # over-relaxation: neighbouring bands are so alike that plain sweeps crawl


@intrinsic
def span(context: Any, count: Any) -> Any:
    """Return `range(count)`, unsigned. Numba then skips the test for a negative index, which blocks SIMD."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_function(range, signature)(builder, args)

    return types.unsigned_range_state64_type(types.uint64), emit


@inline
def zeros(count: int) -> Array:
    """Rows that are unpacked from one array would serve too, but Numba does not know that those are contiguous."""
    return np.zeros(count, np.float32)


@inline
def highest(values: Array, count: int) -> float:
    """Return the highest of the first `count` values, by a loop that vectorises."""
    best = values[0]
    for k in span(count):
        best = max(best, values[k])
    return best


@inline
def normalise_scores(scores: Array, count: int) -> float:
    """Turn the first `count` log scores into probabilities, in place. Returns the highest score."""
    best, total = highest(scores, count), f32(0)
    for k in span(count):
        scores[k] = exp(max(scores[k] - best, f32(-40)))
        total += scores[k]
    for k in span(count):
        scores[k] /= total
    return best


@kernel
def log_sum_exp(scores: Array) -> Array:
    """Return the log of the sum of the exponentials of each column."""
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


@intrinsic
def _add_scaled(context: Any, target: Any, place: Any, factor: Any, source: Any, start: Any, vectors: Any) -> Any:
    """Add `factor` times one or more vectors of `source` to `target`. Both arrays are taken as flat.

    Numba's own loop would spend longer on its checks than on so short a row.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def vectors_of(n: int) -> Any:
            array = context.make_array(signature.args[n])(context, builder, args[n])
            first = builder.gep(array.data, [args[n + 1]])
            return builder.bitcast(first, ir.VectorType(ir.FloatType(), VECTOR).as_pointer())

        targets, sources, factors = vectors_of(0), vectors_of(3), splat(builder, args[2], VECTOR)
        with counting(builder, args[5]) as n:
            own, other = builder.gep(targets, [n]), builder.gep(sources, [n])
            term = builder.fmul(factors, builder.load(other, align=4), flags=["contract"])
            builder.store(builder.fadd(builder.load(own, align=4), term, flags=["contract"]), own, align=4)
        return context.get_dummy_value()

    return types.void(target, types.intp, types.float32, source, types.intp, types.intp), emit


@inline
def system_of(size: int) -> Array:
    """Room for `eliminate`, with rows of whole vectors."""
    return np.zeros((size, size + -size % VECTOR), np.float32)


@inline
def eliminate(system: Array, pivots: int, size: int) -> None:
    """Gaussian elimination of the first `pivots` variables of a symmetric matrix's leading block.

    Only the upper triangle of that block counts, and the rest of its rows is spoilt. Each pivot becomes its
    variable's variance given those before it, and the rest of the block the covariance given all of them.
    """
    width, vectors = system.shape[1], (size + VECTOR - 1) // VECTOR
    for i in range(pivots):
        inverse = f32(-1) / max(system[u64(i), u64(i)], f32(1e-6))
        for j in range(i + 1, size):
            first = j // VECTOR
            factor, column = system[u64(i), u64(j)] * inverse, first * VECTOR
            _add_scaled(system, j * width + column, factor, system, i * width + column, vectors - first)


def relaxations(precisions: Array) -> Array:
    """Prepare precisions for `bounded_map`. Row i says how a move of cell i changes the move that each wants."""
    scaled = -_OVERSHOOT * precisions / np.diagonal(precisions, axis1=-2, axis2=-1)[..., None, :]
    padding = [(0, 0)] * (scaled.ndim - 1) + [(0, -scaled.shape[-1] % VECTOR)]
    return as_float32(np.pad(scaled, padding))


@kernel
def bounded_map(relaxation: Array, free: Array, count: int, bounds: Array, x: Array, wanted: Array) -> None:
    """Maximise a zero-mean Gaussian over the cells `free[:count]` of x, subject to x ≤ bounds.

    Each cell in turn moves to its conditional mean, or to its bound. `x` holds the starting point
    and the result; `wanted` is scratch space, as wide as `relaxation`.
    """
    if not count:
        return
    width = len(wanted)
    for j in span(width):
        wanted[j] = 0
    for row in range(len(relaxation)):
        _add_scaled(wanted, 0, x[row], relaxation, row * width, width // VECTOR)
    for _ in range(MAX_SWEEPS):
        largest, move = f32(0), wanted[free[0]]
        for n in range(count):
            i, following = u64(free[u64(n)]), u64(free[u64(min(n + 1, count - 1))])
            step = min(move, bounds[i] - x[i])
            move = wanted[following] + step * relaxation[i, following]  # The next step need not wait for the whole row.
            x[i] += step
            largest = max(largest, abs(step))
            _add_scaled(wanted, 0, step, relaxation, np.int64(i) * width, width // VECTOR)
        if largest < f32(_TOLERANCE):
            break
