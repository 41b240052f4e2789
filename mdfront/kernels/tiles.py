"""The innermost loops of `dense`, as LLVM code. Their sums stay in registers, which Numba's loops cannot arrange."""

from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils

from mdfront.kernels.emitting import counting, splat, variable
from mdfront.kernels.jit import intrinsic

_LANES = 16
_UNROLLED = 4  # pairs of inputs in one round of a loop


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


PANEL = 2 * _LANES if _has_avx512() else _LANES  # columns of weights that lie together


def _block_size(rows: int, columns: int) -> tuple[int, int]:
    """The rows and columns of a tile that the registers can hold at once."""
    if not _is_x86():
        return min(rows, 2), _LANES
    return rows if _has_avx512() else min(rows, 5), columns


def tile(rows: int, count: int) -> Any:
    """Make an intrinsic that computes `rows` rows of `count` panels of a product.

    Its arguments are three tuples, and the least value of a result:

    - the rounded input, with its int16 pairs viewed as int32; each row's scale; and the rows between two taps
    - the packed panels, scales and bias
    - the output; a matrix to add, which has one row or as many as the output; and the first row and panel
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def unpacked(n: int) -> list[Any]:
            pairs = zip(signature.args[n], cgutils.unpack_tuple(builder, args[n]), strict=True)
            return [context.make_array(kind)(context, builder, v) if hasattr(kind, "ndim") else v for kind, v in pairs]

        (x, row_scales, dilation), (panels, scales, bias), (out, old, first_row, first_panel) = map(unpacked, range(3))
        size, is_x86, least = first_row.type, _is_x86(), splat(builder, args[3], _LANES)
        pairs, depth, width = (builder.extract_value(array.shape, 1) for array in (x, panels, out))
        taps = builder.udiv(depth, pairs)
        has_rows = builder.icmp_unsigned(">", builder.extract_value(old.shape, 0), size(1))
        old_width = builder.select(has_rows, width, size(0))
        ints, floats = ir.VectorType(ir.IntType(32), _LANES), ir.VectorType(ir.FloatType(), _LANES)

        def index(major: Any, stride: Any, minor: Any) -> Any:
            return builder.add(builder.mul(major, stride), minor)

        def vector(array: Any, position: Any, kind: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [position]), kind.as_pointer())

        def weights_at(line: Any, column: int) -> Any:
            line = index(builder.add(first_panel, size(column // PANEL)), depth, line)
            return builder.load(vector(panels, index(line, size(PANEL), size(column % PANEL)), ints), align=4)

        def sum_up(numbers: list[Any], columns: range) -> list[list[Any]]:
            zeros = ints(None) if is_x86 else ir.VectorType(ir.IntType(32), 2 * _LANES)(None)
            sums = [[variable(builder, zeros) for _ in columns] for _ in numbers]
            with counting(builder, taps) as tap, counting(builder, pairs, _UNROLLED) as pair:
                weights = [weights_at(index(tap, pairs, pair), column) for column in columns]
                for row, totals in zip(numbers, sums, strict=True):
                    place = index(index(tap, dilation, row), pairs, pair)
                    value = splat(builder, builder.load(builder.gep(x.data, [place])), _LANES)
                    for weight, total in zip(weights, totals, strict=True):
                        products = _products(builder, value, weight)
                        terms = _sums_of_pairs(builder, products) if is_x86 else products
                        builder.store(builder.add(builder.load(total), terms), total)
            return sums

        def store(numbers: list[Any], columns: range, sums: list[list[Any]]) -> None:
            for n, column in enumerate(columns):
                place = index(first_panel, size(PANEL), size(column))
                scale, offset = (builder.load(vector(array, place, floats), align=4) for array in (scales, bias))
                for row, totals in zip(numbers, sums, strict=True):
                    row_scale = splat(builder, builder.load(builder.gep(row_scales.data, [row])), _LANES)
                    whole = builder.load(totals[n]) if is_x86 else _sums_of_pairs(builder, builder.load(totals[n]))
                    value = builder.fmul(builder.sitofp(whole, floats), builder.fmul(scale, row_scale))
                    earlier = builder.load(vector(old, index(row, old_width, place), floats), align=4)
                    value = builder.fadd(builder.fadd(value, offset), earlier)
                    value = builder.select(builder.fcmp_ordered(">", value, least), value, least)
                    builder.store(value, vector(out, index(row, width, place), floats), align=4)

        height, breadth = _block_size(rows, count * PANEL)
        for top in range(0, rows, height):
            numbers = [builder.add(first_row, size(row)) for row in range(top, top + height)]
            for left in range(0, count * PANEL, breadth):
                columns = range(left, left + breadth, _LANES)
                store(numbers, columns, sum_up(numbers, columns))
        return context.get_dummy_value()

    @intrinsic
    def compute(context: Any, source: Any, packed: Any, target: Any, least: Any) -> Any:
        return types.void(source, packed, target, types.float32), emit

    return compute
