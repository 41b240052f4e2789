"""Frames and their spectra."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.features.config import TOOLS, MelConfig
from mdfront.kernels.jit import kernel

BLOCK_FRAMES = 512  # keeps a block's frames and spectra in the processor's cache
POVEY_POWER = 0.85


@lru_cache(maxsize=16)
def window(name: str, size: int, blackman_coeff: float = 0.42) -> Array:
    phase = 2 * np.pi * np.arange(size) / (size - 1)
    hann = 0.5 - 0.5 * np.cos(phase)
    shapes = {
        "povey": hann**POVEY_POWER,
        "hanning": hann,
        "hamming": 0.54 - 0.46 * np.cos(phase),
        "sine": np.sin(phase / 2),
        "rectangular": np.ones(size),
        "blackman": blackman_coeff - 0.5 * np.cos(phase) + (0.5 - blackman_coeff) * np.cos(2 * phase),
    }
    return shapes[name].astype(np.float32)


def frame_starts(frames: range, config: MelConfig) -> Array:
    """Return the first sample of each frame. Without `snip_edges` some lie outside the recording."""
    first = 0 if config.snip_edges else config.window_shift // 2 - config.window_size // 2
    if config.scale == "lhotse" and not config.snip_edges:  # It rounds the other way.
        first = -((config.window_size - config.window_shift) // 2)
    elif config.scale in TOOLS:  # The window lies in the middle of the FFT's samples.
        first = (config.fft_size - config.window_size) // 2 - (0 if config.snip_edges else config.fft_size // 2)
    return first + config.window_shift * np.arange(frames.start, frames.stop)


def in_blocks(starts: Array) -> Iterator[tuple[slice, Array]]:
    """Yield blocks of frames that are small enough for the cache: their rows, and their first samples."""
    for first in range(0, len(starts), BLOCK_FRAMES):
        rows = slice(first, first + BLOCK_FRAMES)
        yield rows, starts[rows]


@kernel
def cut_array(samples: Array, starts: Array, size: int, gain: float) -> Array:
    """Cut scaled frames from samples in memory, which are mirrored beyond their ends."""
    frames = np.empty((len(starts), size), np.float32)
    total, scale = len(samples), np.float32(gain)
    for t, start in enumerate(starts):
        frame = frames[t]
        if start >= 0 and start + size <= total:
            stretch = samples[start : start + size]
            for i in range(size):
                frame[i] = scale * stretch[i]
        else:
            for i in range(size):
                index = (start + i) % (2 * total)
                frame[i] = scale * samples[index if index < total else 2 * total - 1 - index]
    return frames


def cut_frames(samples: Signal, starts: Array, size: int, gain: float) -> Array:
    """Cut frames of `size` samples at ascending `starts`, times `gain`. The recording is mirrored at its ends."""
    if isinstance(samples, np.ndarray):
        return cut_array(samples, starts, size, gain)
    first, last = int(starts[0]), int(starts[-1]) + size
    first, last = max(0, min(first, 2 * len(samples) - last)), max(last, -first)  # with what is mirrored
    return cut_array(samples[first:last], starts - first, size, gain)


def pad_as_tool(frames: Array, samples: Signal, starts: Array, config: MelConfig) -> None:
    """Beyond the ends librosa has zeros, and torch a mirror that does not repeat the last sample."""
    total, size = len(samples), config.window_size
    for row in np.flatnonzero((starts < 0) | (starts + size > total)):
        places = starts[row] + np.arange(size)
        if config.scale == "librosa":
            frames[row, (places < 0) | (places >= total)] = 0
        else:
            places = abs((places + total - 1) % max(2 * total - 2, 1) - (total - 1))
            frames[row] = samples[places.min() : places.max() + 1][places - places.min()]


@kernel
def taper_frames(frames: Array, shape: Array, remove_dc: bool, preemphasis: float, padded: int) -> tuple[Array, Array]:
    """Return the frames ready for the FFT, and the energy of each before its pre-emphasis."""
    count, size = frames.shape
    tapered, energy = np.zeros((count, padded), np.float32), np.empty(count, np.float32)
    weight = np.float32(preemphasis)
    for t in range(count):
        frame, out = frames[t], tapered[t]
        total = np.float32(0)
        for i in range(size):
            total += frame[i]
        offset = total / np.float32(size) if remove_dc else np.float32(0)
        total = np.float32(0)
        for i in range(size):
            frame[i] -= offset
            total += frame[i] * frame[i]
        energy[t] = total
        out[0] = shape[0] * (frame[0] - weight * frame[0])
        for i in range(size - 1):
            out[i + 1] = shape[i + 1] * (frame[i + 1] - weight * frame[i])
    return tapered, energy


def taper(frames: Array, config: MelConfig) -> tuple[Array, Array]:
    """Centre (in place), pre-emphasise, window and pad. Also gives each frame's raw energy."""
    is_periodic = config.scale in TOOLS
    shape = window(config.window_type, config.window_size + is_periodic, config.blackman_coeff)[: config.window_size]
    return taper_frames(frames, shape, config.remove_dc_offset, float(config.preemphasis_coefficient), config.fft_size)


def transform(frames: Array) -> Array:
    """Compute the complex spectrum of each row of (frames, samples)."""
    # SciPy's is as quick, but takes long to import. NumPy stays in single precision only if it has to scale.
    spectra = np.fft.rfft(frames, norm="forward").astype(np.complex64, copy=False)
    spectra.view(np.float32)[:] *= np.float32(frames.shape[-1])
    return spectra


@kernel
def power_of(spectra: Array) -> Array:
    """Return the squared magnitudes of complex (frames, bins) spectra."""
    power = np.empty(spectra.shape, np.float32)
    for t in range(len(spectra)):
        row, out = spectra[t], power[t]
        for i in range(len(row)):
            out[i] = row[i].real * row[i].real + row[i].imag * row[i].imag
    return power
