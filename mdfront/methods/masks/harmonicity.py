"""The harmonicity mask (as used by Gemmeke and Cranen 2009): voiced speech repeats, and most noise does not."""

import math

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.filterbank import mel_filters, nearest_live
from mdfront.features.harmonics import PERIODS, fine_spectra, pitch_periods
from mdfront.features.spectrum import cut_frames, frame_starts, in_blocks, power_of, taper, transform
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.smoothing import smooth
from mdfront.kernels.special import f32
from mdfront.methods.masks.noise import tracked_noise
from mdfront.methods.masks.threshold import ESTIMATED_SMOOTHING, decide
from mdfront.methods.observation import Mask, Observation
from mdfront.methods.settings import Settings

THRESHOLD = 3.0  # dB of the periodic part over the rest; noise alone gives −3
_NOISE_IN_REST = math.log(2 / 3)  # The mean of three periods keeps the other third.
_SEARCH = 2  # samples by which each neighbouring period may differ from the estimate


@kernel
def _best_lag(row: Array, start: int, size: int, guess: int) -> int:
    """Find the lag near `guess` at which the frame at `start` repeats most closely."""
    best, least, frame = guess, f32(3e38), row[start : start + size]
    for lag in range(guess - _SEARCH, guess + _SEARCH + 1):
        other, distance = row[start + lag : start + lag + size], f32(0)
        for i in span(size):
            distance += (frame[i] - other[i]) * (frame[i] - other[i])
        if distance < least:
            best, least = lag, distance
    return best


@kernel
def split_periodic(wide: Array, periods: Array, margin: int) -> tuple[Array, Array]:
    """The periodic part and the rest of frames that have `margin` extra samples on each side.

    The least-squares fit of all the harmonics of a pitch to three of its periods is their mean.
    """
    size = wide.shape[1] - 2 * margin
    periodic, rest = np.empty((len(wide), size), np.float32), np.empty((len(wide), size), np.float32)
    for t, row in enumerate(wide):
        frame = row[margin:]
        before = row[margin + _best_lag(row, margin, size, -periods[t]) :]
        after = row[margin + _best_lag(row, margin, size, periods[t]) :]
        for i in span(size):
            periodic[t, i] = (before[i] + frame[i] + after[i]) / f32(3)
            rest[t, i] = frame[i] - periodic[t, i]
    return periodic, rest


class HarmonicityMask:
    """Reliable where the energy at the pitch's harmonics is far enough above the rest.

    The rest also holds unvoiced speech and the voice's own jitter, so by default it counts for no
    more than the tracked noise.
    """

    def __init__(self, settings: Settings) -> None:
        self.config, self.options = settings.config, settings.options

    def _log_ratios(self, audio: Array, starts: Array) -> Array:
        config, rate = self.config, self.config.sample_frequency
        margin = round(PERIODS[-1] * rate) + _SEARCH + 1
        periods = pitch_periods(power_of(fine_spectra(audio, starts + config.window_size // 2, rate, centred=True)))
        wide = cut_frames(audio, starts - margin, config.window_size + 2 * margin, 1.0)
        periodic, rest = (
            power_of(transform(taper(part, config)[0])) @ mel_filters(config) + np.float32(1e-30)
            for part in split_periodic(wide, np.rint(periods * rate).astype(np.int64), margin)
        )
        return (np.log(periodic) - np.log(rest)).take(nearest_live(config), axis=1)

    def __call__(self, observation: Observation) -> Mask:
        if observation.audio is None:
            raise InputError("the harmonicity mask needs the waveform. Give --audio, or a data directory with wav.scp")
        ratios = np.empty_like(observation.noisy)
        for rows, starts in in_blocks(frame_starts(range(len(ratios)), self.config)):
            ratios[rows] = self._log_ratios(observation.audio, starts)
        noise = tracked_noise(observation.noisy, self.config.frame_shift)
        if self.options.cap_rest:
            rest = observation.noisy - np.logaddexp(np.float32(0), ratios)
            ratios += np.maximum(rest - noise - np.float32(_NOISE_IN_REST), 0)
        return Mask(decide(smooth(ratios, 2), self.options, THRESHOLD, soft=True), noise, ESTIMATED_SMOOTHING)
