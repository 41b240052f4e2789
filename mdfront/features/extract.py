"""Log-mels from a waveform."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, Signal, as_array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import CENTRED_FLOOR, FULL_SCALE, POWER_FLOOR, TOOLS, MelConfig
from mdfront.features.filterbank import Warp, mel_filters
from mdfront.features.spectrum import cut_frames, frame_starts, in_blocks, pad_as_tool, power_of, taper, transform

MAX_AMPLITUDE = 1e6  # lets floats on the 16-bit scale through, and keeps powers inside float32


class Analysis(NamedTuple):
    log_mel: Array  # (frames, bands)
    log_energy: Array | None = None  # (frames,)
    warp: Warp | None = None  # of the bands


def as_samples(audio: ArrayLike) -> Array:
    """Float32 in ±1, from that or from int16."""
    samples = as_array(audio, "the audio")
    if samples.ndim == 2 and 1 in samples.shape:
        samples = samples.ravel()
    is_whole = samples.dtype.kind == "i" and samples.dtype.itemsize == 2
    if samples.ndim != 1 or not (samples.dtype.kind == "f" or is_whole):
        raise InputError(
            f"the audio is {samples.dtype} of shape {samples.shape}. Give one channel, as floats in ±1 or int16"
        )
    with np.errstate(over="ignore"):
        samples = as_float32(samples) / np.float32(FULL_SCALE["kaldi"]) if is_whole else as_float32(samples)
    if len(samples) and not max(samples.max(), -samples.min()) <= MAX_AMPLITUDE:
        raise InputError("the audio holds NaN, infinite or huge samples. Give floats in ±1")
    return samples


def analyse(
    samples: Signal,
    config: MelConfig,
    raw_energy: bool = True,
    seed: int = 0,
    only: range | None = None,
    warp: Warp | None = None,
) -> Analysis:
    """Compute Kaldi's (frames, bands) log-mels, of every frame or `only` some. `seed` fixes the dither."""
    wanted = range(config.count_frames(len(samples))) if only is None else only
    count = len(wanted)
    mel, energy = np.empty((count, config.num_mel_bins), np.float32), np.empty(count, np.float32)
    rng = np.random.default_rng(seed) if config.dither else None
    for rows, starts in in_blocks(frame_starts(wanted, config)):
        frames = cut_frames(samples, starts, config.window_size, FULL_SCALE[config.scale])
        if config.scale in TOOLS:
            pad_as_tool(frames, samples, starts, config)
        if rng:
            frames += np.float32(config.dither) * rng.standard_normal(frames.shape, np.float32)
        tapered, raw = taper(frames, config)
        energy[rows] = raw if raw_energy else np.square(tapered).sum(axis=1)
        power = power_of(transform(tapered))
        mel[rows] = (power if config.use_power else np.sqrt(power)) @ mel_filters(config, warp)
    for values in (mel, energy):
        np.log(np.maximum(values, CENTRED_FLOOR if config.scale in TOOLS else POWER_FLOOR, out=values), out=values)
    return Analysis(mel, energy, warp)
