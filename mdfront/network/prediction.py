"""What a network gives."""

from typing import NamedTuple

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import exp, f32, sigmoid, softplus


class Prediction(NamedTuple):
    """(frames, bands) each. The particle filter, which is a mask and an imputer in one too, gives the same."""

    mean: Array
    variance: Array
    reliability: Array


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
