"""From a stream's latest samples to log-mels and fine spectra."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.features.config import FULL_SCALE, POWER_FLOOR, MelConfig
from mdfront.features.filterbank import mel_filters
from mdfront.features.harmonics import FINE_BINS, WINDOW_SECONDS
from mdfront.features.spectrum import cut_array, power_of, taper_frames, window
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.small import add_to, product, spectra_of, unit_roots
from mdfront.kernels.special import f32


class AnalysisTables(NamedTuple):
    shift: int
    scale: float
    remove_dc: bool
    preemphasis: float
    use_power: bool
    window: Array
    roots: Array
    filters: Array
    fine_window: Array
    fine_roots: Array


def analysis_tables(config: MelConfig) -> AnalysisTables:
    """Gather what `analyse_step` needs."""
    fine_size = round(config.sample_frequency * WINDOW_SECONDS)
    return AnalysisTables(
        config.window_shift,
        FULL_SCALE[config.scale],
        bool(config.remove_dc_offset),
        float(config.preemphasis_coefficient),
        bool(config.use_power),
        window(config.window_type, config.window_size, config.blackman_coeff),
        unit_roots(config.fft_size),
        mel_filters(config),
        window("hanning", fine_size),
        unit_roots(fine_size),
    )


@kernel
def spaced(first: int, count: int, step: int) -> Array:
    """Return the first samples of `count` frames."""
    starts = np.empty(count, np.int64)
    for t in range(count):
        starts[t] = first + t * step
    return starts


@kernel
def _centre_and_taper(frames: Array, shape: Array) -> None:
    """Take each frame's mean under the window away, and apply the window, in place."""
    for t in span(len(frames)):
        total, weight = f32(0), f32(0)
        for i in span(len(shape)):
            total += frames[t, i] * shape[i]
            weight += shape[i]
        for i in span(len(shape)):
            frames[t, i] = (frames[t, i] - total / weight) * shape[i]


@kernel
def analyse_step(tables: AnalysisTables, samples: Array, start: int, count: int, dither: Array) -> tuple[Array, Array]:
    """Return the log-mels of `count` frames from the sample `start` on, and the fine magnitudes of every second one.

    The samples are mirrored at their ends. `dither` is added to the frames, unless it has no rows.
    """
    size, fine_size = len(tables.window), len(tables.fine_window)
    frames = cut_array(samples, spaced(start, count, tables.shift), size, tables.scale)
    if len(dither):
        add_to(frames, dither)
    frames, _ = taper_frames(frames, tables.window, tables.remove_dc, tables.preemphasis, size)
    power = power_of(spectra_of(frames, tables.roots).view(np.complex64))
    if not tables.use_power:
        for t, i in np.ndindex(power.shape):
            power[t, i] = np.sqrt(power[t, i])
    log_mel = product(power, tables.filters)
    for t, band in np.ndindex(log_mel.shape):
        log_mel[t, band] = np.log(max(log_mel[t, band], f32(POWER_FLOOR)))

    starts = spaced(start + size // 2 - fine_size // 2, (count + 1) // 2, 2 * tables.shift)
    frames = cut_array(samples, starts, fine_size, 1.0)
    _centre_and_taper(frames, tables.fine_window)
    power = power_of(spectra_of(frames, tables.fine_roots).view(np.complex64))
    magnitudes = np.zeros((len(power), FINE_BINS), np.float32)
    for t in span(len(power)):
        for i in span(min(FINE_BINS, power.shape[1])):
            magnitudes[t, i] = np.sqrt(power[t, i])
    return log_mel, magnitudes
