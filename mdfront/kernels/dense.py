"""Matrix products in 16-bit integers, for the networks.

An utterance gives products of only a few dozen rows, where BLAS spends a third of its time packing
the weights anew. Here they are packed once, and x86 multiplies twice as many 16-bit integers as
floats in a cycle. Values keep 11 bits, about what the stored weights have.
With 8 bits, a mere change of gain would move a cell by 0.2 nats, against 0.006.
"""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, aligned, as_float32
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span, zeros
from mdfront.kernels.special import bits_of_float, f32, float_from_bits, i32, u64
from mdfront.kernels.tiles import PANEL, tile

TOP = 2047  # the largest rounded value
MAX_INPUTS = 512  # so that sums of TOP² stay inside 32 bits
NO_LEAST = np.float32(-3e38)
NORM_EPSILON = 1e-5

# How the input is rounded: each row to its own scale; all to one; or all to one after a layer norm of each row.
BY_ROW, ALIKE, NORMALISED = range(3)

_CHUNK = 40  # rows that meet all the weights while they are in the first cache
_NOTHING = np.empty((0, 0), np.float32)
_ten_rows, _two_rows, _one_row, four_panels = tile(10, 1), tile(2, 1), tile(1, 1), tile(1, 4)


@inline
def rounded(value: float) -> int:
    """Round to the nearest 32-bit integer."""
    return i32(np.rint(value))


@inline
def _peak_of(values: Array) -> float:
    bits = bits_of_float(f32(1e-10))  # Positive floats order as their bits do, and integers vectorise.
    for i in span(len(values)):
        bits = max(bits, i32(bits_of_float(values[i]) & i32(0x7FFFFFFF)))
    return float_from_bits(bits)


@inline
def _measure(x: Array, means: Array, gains: Array) -> None:
    """Fill in the mean of each row, and the gain that gives it unit variance."""
    share = f32(1) / f32(x.shape[1])
    for t in span(len(x)):
        total, squares = f32(0), f32(0)
        for c in span(x.shape[1]):
            total += x[t, c]
            squares += x[t, c] * x[t, c]
        means[t], gains[t] = share * total, share * squares
    for t in span(len(x)):
        gains[t] = f32(1) / np.sqrt(max(gains[t] - means[t] * means[t], f32(0)) + f32(NORM_EPSILON))


@inline
def _round_into(whole: Array, x: Array, beside: Array, form: int, top: int) -> Array:
    """Round the two matrices, side by side, to at most `top`. Returns the value of one step in each row."""
    (rows, width), steps = x.shape, zeros(len(x))
    means, gains = zeros(rows), np.ones(rows, np.float32)
    peak = np.sqrt(f32(width)) if form == NORMALISED else _peak_of(x.ravel())  # Unit variance allows no more.
    steps[:] = max(peak, _peak_of(beside.ravel())) / f32(top)
    if form == NORMALISED:
        _measure(x, means, gains)
    for t in span(rows):
        if form == BY_ROW:
            steps[t] = _peak_of(x[t]) / f32(top)
        mean, gain = means[t], gains[t] / steps[t]
        for c in span(width):
            whole[t, c] = rounded((x[t, c] - mean) * gain)
    for t in span(len(beside)):
        gain = f32(1) / steps[t]
        for c in span(beside.shape[1]):
            whole[t, u64(width) + c] = rounded(beside[t, c] * gain)
    return steps


@kernel
def dense(
    x: Array,
    panels: Array,
    scales: Array,
    bias: Array,
    form: int,
    beside: Array,
    dilation: int,
    relu: bool,
    onto: Array,
) -> Array:
    """The kernel of `Layer`. An empty matrix stands for none."""
    rows, width, inputs, outputs = len(x), x.shape[1] + beside.shape[1], 2 * panels.shape[1], PANEL * len(panels)
    fits = inputs == width * (3 if dilation else 1) and len(scales) == len(bias) == outputs
    others_fit = len(beside) == rows * bool(beside.size) and (onto.shape == (rows, outputs) or not onto.size)
    if not (fits and others_fit and width) or width % 2 or (form == BY_ROW and (dilation or beside.size)):
        raise ValueError("the weights do not fit the input")
    padded = np.empty((rows + 2 * dilation, width), np.int16)
    padded[:dilation], padded[dilation + rows :] = 0, 0
    row_scales = _round_into(padded[dilation:], x, beside, form, min(32767, TOP * MAX_INPUTS // inputs))
    out = onto if onto.size else np.empty((rows, outputs), np.float32)
    old = onto if onto.size else np.zeros((1, outputs), np.float32)
    source, packed = (padded.view(np.int32), row_scales, dilation), (panels, scales, bias)
    tens, twos, least = rows - rows % 10, rows - rows % 2, f32(0) if relu else NO_LEAST
    for first in range(0, tens, _CHUNK):
        for panel in range(len(panels)):
            for row in range(first, min(first + _CHUNK, tens), 10):
                _ten_rows(source, packed, (out, old, row, panel), least)
    for panel in range(len(panels)):
        for row in range(tens, twos, 2):
            _two_rows(source, packed, (out, old, row, panel), least)
        if twos < rows:
            _one_row(source, packed, (out, old, twos, panel), least)
    return out


class Layer(NamedTuple):
    """Weights and a bias, from `pack`."""

    panels: Array  # int32 (panels, inputs / 2, PANEL); each holds the int16 weights of two inputs
    scales: Array  # of each column
    bias: Array

    def __call__(
        self,
        x: Array,
        form: int = ALIKE,
        *,
        beside: Array = _NOTHING,
        dilation: int = 0,
        relu: bool = False,
        onto: Array = _NOTHING,
    ) -> Array:
        """Return x @ weights.T + bias for float32 (rows, inputs), with the outputs padded to whole panels.

        Args:
            form: `BY_ROW`, `ALIKE`, or `NORMALISED` to bring each row to zero mean and unit variance first.
            beside: more columns of input, which are never normalised.
            dilation: makes it a convolution of three taps, which lie so many rows apart. Zeros stand beyond the ends.
            relu: whether to keep only the positive part.
            onto: a matrix that is added before that, and is overwritten with the result.
        """
        return dense(x, self.panels, self.scales, self.bias, form, beside, dilation, relu, onto)


def pack(weights: Array, bias: Array | None = None) -> Layer:
    """Pack (outputs, inputs) weights. The count of inputs is even."""
    outputs, inputs = weights.shape
    assert inputs % 2 == 0 and inputs <= MAX_INPUTS
    padding = (0, -outputs % PANEL)
    weights = as_float32(np.pad(weights, (padding, (0, 0))))
    scales = np.abs(weights).max(axis=1) / TOP + np.float32(1e-20)
    pairs = np.rint(weights / scales[:, None]).astype(np.int16).view(np.int32)
    panels = aligned(pairs.reshape(-1, PANEL, inputs // 2).transpose(0, 2, 1), np.int32)
    return Layer(panels, as_float32(scales), as_float32(np.pad(np.zeros(outputs) if bias is None else bias, padding)))
