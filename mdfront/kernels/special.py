"""Float32 exp, log and normal tails without branches or library calls, so that loops vectorise.

Every constant is wrapped in `f32`: one float64 literal would halve the width of the whole loop.
"""

import math
from typing import Any

import numpy as np
from numba import types

from mdfront.arrays import Array
from mdfront.kernels.jit import inline, intrinsic

f32: Any = np.float32
i32: Any = np.int32
i64: Any = np.int64  # for a constant argument; Numba would compile a kernel again for each one of Python's
u64: Any = np.uint64

LN2 = 0.6931471805599453
INV_SQRT_2PI = 0.3989422804014327
_SQRT_HALF_BITS = 0x3F3504F3
_MANTISSA_BITS = 23


def normal_cdf(x: Array) -> Array:
    """Φ, exactly, for tables that are made once. It stops short of the values that are subnormal in float32."""
    return np.vectorize(math.erfc, otypes=[float])(-np.maximum(x, -12) / math.sqrt(2)) / 2


@intrinsic
def float_from_bits(context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.float32))

    return types.float32(types.int32), emit


@intrinsic
def bits_of_float(context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int32))

    return types.int32(types.float32), emit


@inline
def power_of_two(x: float) -> float:
    """Return 2 to the x, for x within ±126. The polynomial is a minimax fit that is exact at whole numbers."""
    whole = np.floor(x)
    r = x - whole
    series = f32(1) + r * (f32(0.69303212) + r * (f32(0.24137978) + r * (f32(0.05203235) + r * f32(0.01355575))))
    return float_from_bits(i32(bits_of_float(series) + i32(i32(whole) << i32(_MANTISSA_BITS))))


@inline
def exp(x: float) -> float:
    """e**x, with x clipped to ±80 so that results and their neighbours stay normal numbers."""
    return power_of_two(min(max(x, f32(-80)), f32(80)) * f32(1 / LN2))


@inline
def log(x: float) -> float:
    """Return the natural log of a positive, normal x."""
    bits = bits_of_float(x)
    power = i32(i32(bits - i32(_SQRT_HALF_BITS)) >> i32(_MANTISSA_BITS))
    mantissa = float_from_bits(i32(bits - i32(power << i32(_MANTISSA_BITS))))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    return f32(power) * f32(LN2) + s * (f32(2) + z * (f32(2 / 3) + z * (f32(2 / 5) + z * f32(2 / 7))))


@inline
def sigmoid(x: float) -> float:
    """Return the logistic function of x."""
    return f32(1) / (f32(1) + exp(-x))


@inline
def softplus(x: float) -> float:
    """Return log(1 + exp(x)), without overflow."""
    return max(x, f32(0)) + log(f32(1) + exp(-abs(x)))


@inline
def scaled_tail(x: float) -> float:
    """Φ(−x) exp(x²/2) for x ≥ 0: the normal tail without the factor that underflows."""
    # A least-squares fit to SciPy's erfcx at Chebyshev nodes in t.
    t = f32(1) / (f32(1) + f32(0.3) * x)
    series = f32(0.07856505) + t * (f32(0.07340615) + t * (f32(0.02969930) + t * f32(-0.03156863)))
    return t * (f32(0.11968375) + t * (f32(0.11957199) + t * (f32(0.11063552) + t * series)))


@inline
def rough_tail(x: float) -> float:
    """Compute `scaled_tail` to one part in 10,000, in two thirds of the time."""
    t = f32(1) / (f32(1) + f32(0.4) * x)
    series = f32(0.12058453) + t * (f32(0.14404178) + t * f32(-0.08475634))
    return t * (f32(0.15957283) + t * (f32(0.16050977) + t * series))


@inline
def log_cdf(x: float) -> float:
    """log Φ(x), however far into either tail."""
    tail, half_square = scaled_tail(abs(x)), f32(0.5) * x * x
    below = x < f32(0)
    return log(tail if below else f32(1) - tail * exp(-half_square)) - (half_square if below else f32(0))


@inline
def truncated_moments(b: float) -> tuple[float, float]:
    """Return the mean and variance of a standard normal value that is known to lie below b."""
    tail, bell = scaled_tail(abs(b)), exp(f32(-0.5) * b * b)
    hazard = f32(INV_SQRT_2PI) * (f32(1) / tail if b < f32(0) else bell / (f32(1) - tail * bell))
    # Far below the mean the exact form cancels badly, and its limit is as good.
    return -hazard, f32(1) / (b * b + f32(6)) if b < f32(-6) else f32(1) - hazard * (b + hazard)
