"""Matrix products in 16-bit integers, for the network.

An utterance gives products of only a few dozen rows, where BLAS spends a third of its time packing
the weights anew. Here they are packed once, and x86 multiplies twice as many 16-bit integers as
floats in a cycle. Values keep 11 bits, about what the stored weights have.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import config, types

from mdfront.arrays import Array, aligned, as_float32
from mdfront.kernels.emitting import counting, splat, variable
from mdfront.kernels.jit import inline, intrinsic, kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import bits_of_float, f32, float_from_bits, i32

PANEL = 32  # columns of weights that lie together
TOP = 2047  # the largest rounded value
MAX_INPUTS = 512  # so that sums of TOP² stay inside 32 bits
_LANES = 16
NO_LEAST = np.float32(-3e38)


class Packed(NamedTuple):
    panels: Array  # int32 (panels, inputs / 2, PANEL); each holds the int16 weights of two inputs
    scales: Array  # of each column
    bias: Array


def pack(weights: Array, bias: Array | None = None) -> Packed:
    """Pack (outputs, inputs) weights for `dense`. The count of inputs is even, and outputs are padded to panels."""
    outputs, inputs = weights.shape
    assert inputs % 2 == 0 and inputs <= MAX_INPUTS
    padding = (0, -outputs % PANEL)
    weights = as_float32(np.pad(weights, (padding, (0, 0))))
    scales = np.abs(weights).max(axis=1) / TOP + np.float32(1e-20)
    pairs = np.rint(weights / scales[:, None]).astype(np.int16).view(np.int32)
    panels = aligned(pairs.reshape(-1, PANEL, inputs // 2).transpose(0, 2, 1), np.int32)
    return Packed(panels, as_float32(scales), as_float32(np.pad(np.zeros(outputs) if bias is None else bias, padding)))


def _products(builder: Any, a: Any, b: Any) -> Any:
    """Of the int16 halves of each 32-bit lane, as twice as many lanes."""
    halves, wide = ir.VectorType(ir.IntType(16), 2 * _LANES), ir.VectorType(ir.IntType(32), 2 * _LANES)
    return builder.mul(*(builder.sext(builder.bitcast(value, halves), wide) for value in (a, b)))


def _sums_of_pairs(builder: Any, products: Any) -> Any:
    picks = (ir.VectorType(ir.IntType(32), _LANES)(list(range(first, 2 * _LANES, 2))) for first in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, pick) for pick in picks))


def _is_x86() -> bool:
    """x86 has one instruction for the sums of pairs of products. ARM has one that adds each product to its own sum."""
    return binding.get_process_triple().startswith(("x86", "i686", "amd64"))


def _has_avx512() -> bool:
    """Whether Numba compiles for it."""
    chosen = config.CPU_FEATURES  # type: ignore[attr-defined]
    return "+avx512bw" in (binding.get_host_cpu_features().flatten() if chosen is None else chosen)


def _tile(rows: int, count: int) -> Any:
    """An intrinsic for `rows` rows of `count` panels. Its sums stay in registers, which Numba's loops cannot arrange.

    It takes the rounded input, with its int16 pairs viewed as int32, and each row's scale; the three
    packed arrays; the output; the first row and panel; and the least value of a result.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, row_scales, panels, scales, bias, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:6], args[:6], strict=True)
        )
        first_row, first_panel, size = args[6], args[7], args[6].type
        is_x86 = _is_x86()
        least = splat(builder, args[8], _LANES)
        pairs, width = builder.extract_value(x.shape, 1), builder.extract_value(out.shape, 1)
        ints, floats = ir.VectorType(ir.IntType(32), _LANES), ir.VectorType(ir.FloatType(), _LANES)

        def index(major: Any, stride: Any, minor: Any) -> Any:
            return builder.add(builder.mul(major, stride), minor)

        def vector(array: Any, position: Any, kind: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [position]), kind.as_pointer())

        def weights_at(pair: Any, column: int) -> Any:
            line = index(builder.add(first_panel, size(column // PANEL)), pairs, pair)
            return builder.load(vector(panels, index(line, size(PANEL), size(column % PANEL)), ints), align=4)

        def block(offsets: range, columns: range) -> None:
            numbers = [builder.add(first_row, size(offset)) for offset in offsets]
            zeros = ints(None) if is_x86 else ir.VectorType(ir.IntType(32), 2 * _LANES)(None)
            sums = [[variable(builder, zeros) for _ in columns] for _ in numbers]
            with counting(builder, pairs) as pair:
                weights = [weights_at(pair, column) for column in columns]
                for row, totals in zip(numbers, sums, strict=True):
                    value = splat(builder, builder.load(builder.gep(x.data, [index(row, pairs, pair)])), _LANES)
                    for weight, total in zip(weights, totals, strict=True):
                        products = _products(builder, value, weight)
                        terms = _sums_of_pairs(builder, products) if is_x86 else products
                        builder.store(builder.add(builder.load(total), terms), total)
            for row, totals in zip(numbers, sums, strict=True):
                row_scale = splat(builder, builder.load(builder.gep(row_scales.data, [row])), _LANES)
                for column, total in zip(columns, totals, strict=True):
                    place = index(first_panel, size(PANEL), size(column))
                    scale, offset = (builder.load(vector(array, place, floats), align=4) for array in (scales, bias))
                    whole = builder.load(total) if is_x86 else _sums_of_pairs(builder, builder.load(total))
                    value = builder.fmul(builder.sitofp(whole, floats), builder.fmul(scale, row_scale))
                    value = builder.fadd(value, offset)
                    value = builder.select(builder.fcmp_ordered(">", value, least), value, least)
                    builder.store(value, vector(out, index(row, width, place), floats), align=4)

        if not is_x86:
            height, breadth = min(rows, 2), _LANES
        elif _has_avx512():  # Only it has registers enough for a whole tile.
            height, breadth = rows, count * PANEL
        else:
            height, breadth = min(rows, 4), _LANES if rows > 1 else PANEL
        for top in range(0, rows, height):
            for left in range(0, count * PANEL, breadth):
                block(range(top, top + height), range(left, left + breadth, _LANES))
        return context.get_dummy_value()

    @intrinsic
    def tile(
        context: Any,
        x: Any,
        units: Any,
        panels: Any,
        scales: Any,
        bias: Any,
        out: Any,
        row: Any,
        panel: Any,
        least: Any,
    ) -> Any:
        return types.void(x, units, panels, scales, bias, out, types.intp, types.intp, types.float32), emit

    return tile


_eight_rows, _two_rows, _one_row, four_panels = _tile(8, 1), _tile(2, 1), _tile(1, 1), _tile(1, 4)


@inline
def rounded(value: float) -> int:
    """Round to the nearest 32-bit integer."""
    return i32(np.floor(value + f32(0.5)))


@inline
def _peak_of(values: Array) -> float:
    peak = bits_of_float(f32(1e-10))  # Positive floats order as their bits do, and integers vectorise.
    for i in span(len(values)):
        peak = max(peak, i32(bits_of_float(values[i]) & i32(0x7FFFFFFF)))
    return float_from_bits(peak)


@inline
def _round_into(whole: Array, values: Array, top: int) -> float:
    """Gives the value of one step."""
    peak = _peak_of(values)
    gain = f32(top) / peak
    for i in span(len(values)):
        whole[i] = rounded(values[i] * gain)
    return peak / f32(top)


@kernel
def dense(x: Array, panels: Array, scales: Array, bias: Array, relu: bool, alike: bool) -> Array:
    """x @ weights.T + bias for `pack`ed weights, and its positive part if `relu`.

    Rows that are `alike` in size share one scale, with as many more bits as their width allows. That is quicker.
    """
    rows, inputs = x.shape
    if not inputs or inputs != 2 * panels.shape[1] or len(scales) != PANEL * len(panels) or len(bias) != len(scales):
        raise ValueError("the weights do not fit the input")
    whole, row_scales = np.empty((rows, inputs), np.int16), np.empty(rows, np.float32)
    if alike:
        row_scales[:] = _round_into(whole.ravel(), x.ravel(), min(32767, TOP * MAX_INPUTS // inputs))
    else:
        for t in span(rows):
            row_scales[t] = _round_into(whole[t], x[t], TOP)
    pairs, out = whole.view(np.int32), np.empty((rows, len(scales)), np.float32)
    eights, twos, least = rows - rows % 8, rows - rows % 2, f32(0) if relu else NO_LEAST
    for panel in range(len(panels)):
        for row in range(0, eights, 8):
            _eight_rows(pairs, row_scales, panels, scales, bias, out, row, panel, least)
        for row in range(eights, twos, 2):
            _two_rows(pairs, row_scales, panels, scales, bias, out, row, panel, least)
        if twos < rows:
            _one_row(pairs, row_scales, panels, scales, bias, out, twos, panel, least)
    return out
