"""What the refiner reads. None of it depends on the recording's gain."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span, zeros
from mdfront.kernels.special import f32, log, u64
from mdfront.waveform.refiner.sizes import BINS, CUES, MARGIN, OWN, PATCH_WIDTH, PATCHES, SEEN

READ = BINS + MARGIN
LEVEL_REACH = 4  # frames on each side
NOISE_SHARE = 0.01  # of the noisy power counts in the level, so that pauses have one
LEAST_POWER = 1e-20

# A steady tone at a bin's centre turns by a quarter for each bin and hop. These undo that.
UNTURN = ((-1j) ** (np.arange(READ) % 4)).astype(np.complex64)


@inline
def _levels(power: Array, gains: Array) -> Array:
    """The mean power of the speech around each frame."""
    frames = len(power)
    by_frame, levels = zeros(frames), zeros(frames)
    for t in span(frames):
        total = f32(0)
        for i in span(READ):
            total += power[t, i] * (gains[t, i] * gains[t, i] + f32(NOISE_SHARE))
        by_frame[t] = total / f32(READ)
    for t in range(frames):
        first, last = max(t - LEVEL_REACH, 0), min(t + LEVEL_REACH + 1, frames)
        total = f32(0)
        for near in range(first, last):
            total += by_frame[near]
        levels[t] = total / f32(last - first)
    return levels


@kernel
def describe_cells(spectra: Array, gains: Array, combed: Array, deviations: Array) -> Array:
    """(frames, CUES, MARGIN + READ), with zeros below the first bin.

    The cues are a cell's log power, its gain, the comb's change to that, the deviation of the network's estimate,
    and the cosine and sine of the turn of its phase from the frame before, and from the bin below.
    """
    frames = len(spectra)
    power = np.empty((frames, READ), np.float32)
    phases = np.zeros((frames + 1, 2, READ + 1), np.float32)  # The first frame and bin stand for what is not there.
    for t in span(frames):
        real, imaginary = phases[t + 1, 0, 1:], phases[t + 1, 1, 1:]
        for i in span(READ):
            value = spectra[t, i]
            power[t, i] = value.real * value.real + value.imag * value.imag + f32(LEAST_POWER)
            scale = f32(1) / np.sqrt(power[t, i])
            real[i] = scale * value.real
            imaginary[i] = scale * value.imag
    levels, cells = _levels(power, gains), np.zeros((frames, CUES, MARGIN + READ), np.float32)
    for t in span(frames):
        loudness, gain, comb, doubt = (
            cells[t, 0, MARGIN:],
            cells[t, 1, MARGIN:],
            cells[t, 2, MARGIN:],
            cells[t, 3, MARGIN:],
        )
        for i in span(READ):
            loudness[i] = f32(0.4) * log(power[t, i] / levels[t] + f32(1e-4)) + f32(0.6)
        for i in span(READ):
            gain[i] = f32(4) * np.sqrt(gains[t, i]) - f32(2)
            comb[i] = f32(6) * (combed[t, i] - gains[t, i])
            doubt[i] = min(deviations[t, i], f32(5)) - f32(1)
        real, imaginary = phases[t + 1, 0, 1:], phases[t + 1, 1, 1:]
        other_real, other_imaginary = phases[t, 0, 1:], phases[t, 1, 1:]
        cosine, sine = cells[t, 4, MARGIN:], cells[t, 5, MARGIN:]
        for i in span(READ):
            x = real[i] * other_real[i] + imaginary[i] * other_imaginary[i]
            y = imaginary[i] * other_real[i] - real[i] * other_imaginary[i]
            cosine[i] = x * UNTURN[i].real - y * UNTURN[i].imag
            sine[i] = x * UNTURN[i].imag + y * UNTURN[i].real
        other_real, other_imaginary = phases[t + 1, 0], phases[t + 1, 1]
        cosine, sine = cells[t, 6, MARGIN:], cells[t, 7, MARGIN:]
        for i in span(READ):  # A tone's neighbouring bins have opposite signs.
            cosine[i] = -real[i] * other_real[i] - imaginary[i] * other_imaginary[i]
            sine[i] = real[i] * other_imaginary[i] - imaginary[i] * other_real[i]
    return cells


@kernel
def patches_of(cells: Array) -> Array:
    """(steps × PATCHES, PATCH_WIDTH). Zeros complete an odd count of frames."""
    patches = np.zeros(((len(cells) + 1) // 2, PATCHES, 2, CUES, SEEN), np.float32)
    for t in range(len(cells)):
        for patch in range(PATCHES):
            source, target = cells[t], patches[t // 2, patch, t % 2]
            for cue in span(CUES):
                for i in span(SEEN):
                    target[cue, i] = source[cue, u64(OWN * patch) + i]
    return patches.reshape(-1, PATCH_WIDTH)
