"""A distortionless beamformer that follows whoever speaks.

It is the weighted minimum-power beamformer (wMPDR). Each block of frames has a filter of its own, steered by all the
blocks whose speech reaches the microphones with the same delays. So a talker who stays put gets one steady filter, and
each other place its own.
"""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.spatial.covariance import covariances, inverses

BLOCK = 16  # frames
_LOADING = 1e-4  # of the mean diagonal
_FRAMES_A_CHANNEL = 4  # With fewer the filter would cancel the talker, so loading turns it into a plain average.
_TINY = np.float32(1e-20)
_BAND = 300, 5000  # Hz, in which delays are measured
_DELAYS = np.arange(-48, 49) / 16000  # seconds; sound goes a metre in the longest
_SHARPNESS = 4  # the power of the cosine between two blocks' cross-correlations
_LEAST_LIKENESS = 1e-3  # by which a block without speech takes the mean steering


@kernel
def block_correlations(spectra: Array, target: Array) -> Array:
    """Sum each channel times the conjugate of a (bins, frames) target, in each block: (bins, channels, blocks)."""
    bins, channels, frames = spectra.shape
    sums = np.empty((bins, channels, -(-frames // BLOCK)), np.complex64)
    for f in range(bins):
        for channel in range(channels):
            values, own = spectra[f, channel], target[f]
            for block in range(sums.shape[2]):
                first, total = block * BLOCK, np.complex64(0)
                for i in span(min(BLOCK, frames - first)):
                    total += values[first + np.int64(i)] * own[first + np.int64(i)].conjugate()
                sums[f, channel, block] = total
    return sums


@kernel
def filtered(spectra: Array, filters: Array) -> Array:
    """Return wᴴ y as (bins, frames). The (bins, channels, blocks) filters glide from one block's centre to the next."""
    bins, channels, frames = spectra.shape
    output = np.zeros((bins, frames), np.complex64)
    last = filters.shape[2] - 1
    for f in range(bins):
        for channel in range(channels):
            values, taps, own = spectra[f, channel], filters[f, channel], output[f]
            for block in range(-1, last + 1):
                before, after = taps[max(block, 0)].conjugate(), taps[min(block + 1, last)].conjugate()
                centre, step = block * BLOCK + BLOCK // 2, (after - before) * np.float32(1 / BLOCK)
                first = max(centre, 0)
                for i in span(max(0, min(frames, centre + BLOCK) - first)):
                    t = np.int64(i) + first
                    own[t] += (before + step * np.float32(t - centre)) * values[t]
    return output


def at_references(values: Array, references: Array) -> Array:
    """Take each block of frames from its reference channel: (bins, channels, frames) to (bins, frames)."""
    frames = np.arange(values.shape[2])
    return np.ascontiguousarray(values[:, references[frames // BLOCK], frames])


def block_likeness(spectra: Array, mask: Array, frequencies: Array, references: Array) -> Array:
    """Return how much each block (row) counts in the steering vector of each block (column).

    Blocks are compared by their speech's cross-correlations with the reference (GCC-PHAT), if they have the same one.
    """
    band = slice(*np.searchsorted(frequencies, _BAND))
    phases = spectra[band] * (1 / (np.abs(spectra[band]) + _TINY))
    cross_spectra = block_correlations(phases, mask[band] ** 2 * at_references(phases, references))
    cross_spectra[:, references, np.arange(len(references))] = 0
    shifts = np.exp(2j * np.pi * np.outer(_DELAYS, frequencies[band])).astype(np.complex64)
    correlations = np.tensordot(shifts, cross_spectra, 1).real.reshape(-1, cross_spectra.shape[2])
    correlations /= np.linalg.norm(correlations, axis=0) + _TINY
    is_comparable = references[:, None] == references
    cosines = np.maximum(correlations.T @ correlations, 0) * is_comparable
    # A block counts no more for itself than its best match does, or the filter would keep its noise.
    np.fill_diagonal(cosines, 0)
    np.fill_diagonal(cosines, cosines.max(axis=0))
    return as_float32((cosines / (cosines.max(axis=0) + _TINY)) ** _SHARPNESS + _LEAST_LIKENESS * is_comparable)


def noise_precision(spectra: Array, weights: Array) -> Array:
    """Invert each bin's covariance under (bins, frames) weights, which are high where the talker is quiet."""
    _, channels, frames = spectra.shape
    loading = _LOADING + (_FRAMES_A_CHANNEL * channels / frames) ** 4
    return inverses(covariances(spectra, weights[None]), loading)[0][0]


def steering_vectors(spectra: Array, speech: Array, likeness: Array | None = None) -> Array:
    """Correlate each channel with a rough (bins, frames) estimate of the talker: (bins, channels, blocks).

    The sums run over the blocks that `likeness` joins; or else over all, which then count as one.
    """
    correlations = block_correlations(spectra, speech)
    if likeness is None:
        return correlations.sum(axis=2, keepdims=True)
    return (correlations.reshape(-1, len(likeness)) @ likeness.astype(np.complex64)).reshape(correlations.shape)


def beamformed(
    spectra: Array, precision: Array, steering: Array, references: Array | int = 0, gains: Array | float = 1
) -> Array:
    """Return the (bins, frames) talker at each block's reference and gain, from (bins, channels, frames) spectra."""
    steering = steering * (1 / (np.abs(steering).max(axis=1, keepdims=True) + _TINY))
    filters = precision @ steering
    responses = (steering.conj() * filters).real.sum(axis=1, keepdims=True)
    filters *= steering[:, references, np.arange(steering.shape[2])][:, None].conj() * (gains / (responses + _TINY))
    blocks = -(-spectra.shape[2] // BLOCK)
    return filtered(spectra, filters if filters.shape[2] == blocks else filters.repeat(blocks, axis=2))
