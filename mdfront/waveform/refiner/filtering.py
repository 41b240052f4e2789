"""From the refiner's outputs to the new spectra."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span, zeros
from mdfront.kernels.special import exp, f32
from mdfront.waveform.refiner.inputs import READ
from mdfront.waveform.refiner.sizes import BINS, NEIGHBOURS, OUTPUTS, OWN, PATCHES

GAIN_RANGE = 1e-4, 0.99  # in which the comb's gain has log odds that an output can shift
SHIFT_SCALE, TURN_SCALE, NEIGHBOUR_SCALE = 2.0, 0.5, 0.25  # what an output of 1 stands for

# They bring a steady tone's neighbours into phase with it: the bins beside it, and the frames half a window away.
SIGNS = as_float32([(-1) ** np.arange(BINS) if later else np.full(BINS, -1) for later, _ in NEIGHBOURS])


@kernel
def filtered(outputs: Array, spectra: Array, gains: Array, combed: Array) -> Array:
    """(frames, BINS) complex, from the head's (steps × PATCHES) rows. Beyond the ends there are zeros."""
    frames = len(spectra)
    speech = np.zeros((frames, 2, READ + 1), np.float32)  # The first bin stands for what is not there.
    for t in span(frames):
        real, imaginary = speech[t, 0, 1:], speech[t, 1, 1:]
        for i in span(READ):
            real[i] = gains[t, i] * spectra[t, i].real
            imaginary[i] = gains[t, i] * spectra[t, i].imag
    result = np.empty((frames, BINS), np.complex64)
    weights, new_real, new_imaginary = np.empty((OUTPUTS, BINS), np.float32), zeros(BINS), zeros(BINS)
    for t in range(frames):
        for patch in range(PATCHES):
            row = outputs[t // 2 * PATCHES + patch, t % 2 * OUTPUTS * OWN :]
            for kind in range(OUTPUTS):
                for i in range(OWN):
                    weights[kind, OWN * patch + i] = row[OWN * kind + i]
        real, imaginary = speech[t, 0, 1:], speech[t, 1, 1:]
        for i in span(BINS):
            old = min(max(combed[t, i], f32(GAIN_RANGE[0])), f32(GAIN_RANGE[1]))
            gain = old / (old + (f32(1) - old) * exp(f32(-SHIFT_SCALE) * weights[0, i]))
            turn = f32(TURN_SCALE) * weights[1, i]
            new_real[i] = gain * spectra[t, i].real - turn * imaginary[i]
            new_imaginary[i] = gain * spectra[t, i].imag + turn * real[i]
        for n, (later, higher) in enumerate(NEIGHBOURS):
            if 0 <= t + later < frames:
                real, imaginary = speech[t + later, 0, 1 + higher :], speech[t + later, 1, 1 + higher :]
                along, across, signs = weights[2 + 2 * n], weights[3 + 2 * n], SIGNS[n]
                for i in span(BINS):
                    scale = f32(NEIGHBOUR_SCALE) * signs[i]
                    new_real[i] += scale * (along[i] * real[i] - across[i] * imaginary[i])
                    new_imaginary[i] += scale * (along[i] * imaginary[i] + across[i] * real[i])
        for i in span(BINS):
            result[t, i] = complex(new_real[i], new_imaginary[i])
    return result
