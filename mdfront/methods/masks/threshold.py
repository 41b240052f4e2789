"""From a local SNR to a mask, and from a noise estimate to cleaner cells."""

import math

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.special import exp, f32, log, sigmoid
from mdfront.methods.options import Options

NATS_PER_DB = math.log(10) / 10
ESTIMATED_SMOOTHING = 4  # A rough mask errs cell by cell, which would otherwise fill the deltas with noise.
SUBTRACTION_FLOOR = 0.1  # the least share of a cell's power that subtraction leaves


@kernel
def _soften(margins: Array, width: float) -> Array:
    flat = margins.ravel()
    soft = np.empty_like(flat)
    for i in range(len(flat)):
        soft[i] = sigmoid(flat[i] * f32(4 / width))
    return soft.reshape(margins.shape)


def decide(log_snr: Array, options: Options, threshold: float, soft: bool) -> Array:
    """Make the mask for SNRs in nats. `threshold` (dB) and `soft` are the method's own defaults."""
    margins = log_snr - np.float32(NATS_PER_DB * (threshold if options.threshold is None else options.threshold))
    if soft if options.soft is None else options.soft:
        return _soften(margins, NATS_PER_DB * options.softness)
    return (margins >= 0).astype(np.float32)


@kernel
def log_difference(larger: Array, smaller: Array) -> Array:
    """Compute log(exp larger − exp smaller), and 60 dB under `larger` where that has no value."""
    a, b = larger.ravel(), smaller.ravel()
    result = np.empty_like(a)
    for i in range(len(a)):
        result[i] = a[i] + log(max(f32(1) - exp(b[i] - a[i]), f32(1e-6)))
    return result.reshape(larger.shape)


@kernel
def subtract_noise(noisy: Array, noise: Array, reliability: Array) -> Array:
    """Subtract the noise from each cell, as far as it is reliable. The others keep their bound."""
    y, n, trust = noisy.ravel(), noise.ravel(), reliability.ravel()
    result = np.empty_like(y)
    for i in range(len(y)):
        result[i] = y[i] + trust[i] * log(max(f32(1) - exp(n[i] - y[i]), f32(SUBTRACTION_FLOOR)))
    return result.reshape(noisy.shape)
