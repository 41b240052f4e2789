"""The layers that all architectures have, but for the matrix products."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import exp, f32, sigmoid, softplus

NORM_EPSILON = 1e-5


@kernel
def add_relu(x: Array, other: Array) -> Array:
    """max(x + other, 0), in the place of x."""
    a, b = x.ravel(), other.ravel()
    for i in span(min(len(a), len(b))):
        a[i] = max(a[i] + b[i], f32(0))
    return x


@kernel
def normalise(x: Array) -> Array:
    """Bring each row to zero mean and unit variance."""
    result, width = np.empty_like(x), x.shape[1]
    for t in span(len(x)):
        mean, variance = f32(0), f32(0)
        for c in span(width):
            mean += x[t, c]
        mean /= f32(width)
        for c in span(width):
            variance += (x[t, c] - mean) * (x[t, c] - mean)
        scale = f32(1) / np.sqrt(variance / f32(width) + f32(NORM_EPSILON))
        for c in span(width):
            result[t, c] = (x[t, c] - mean) * scale
    return result


@kernel
def read_out(outputs: Array, noisy: Array) -> Array:
    """Turn the stacked (frames, bands) outputs into the mean, variance and reliability, in place."""
    (mean, variance, reliability), y = outputs.reshape(3, -1), noisy.ravel()
    for i in span(len(y)):
        mean[i] = y[i] - max(softplus(f32(2) * mean[i]), f32(0))
    for i in span(len(y)):
        variance[i] = exp(variance[i])
    for i in span(len(y)):
        reliability[i] = sigmoid(reliability[i])
    return outputs
