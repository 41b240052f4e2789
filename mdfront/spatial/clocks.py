"""Measuring one recorder's clock against another's, from the sound that both heard.

Onsets give the lag to within milliseconds. The drift is the rate at which the phase between the two then turns
(Schmalenstroeer and others, 2017), which a change of talker does not alter. GCC-PHAT gives the rest of the lag.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mdfront.arrays import Array, LazySignal, Signal, as_float32, quantile
from mdfront.features.spectrum import transform
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, u64

MOST_DRIFT = 250e-6  # between two clocks, each of which may be off by 100 parts in a million
BAND = 150, 3800  # Hz, which even a telephone records
COHERENT = 3.0  # `coherence_over_chance` from which two channels hold a common sound
_HOP_SECONDS, _BLOCK = 0.032, 8  # of the phases; the frames in which drift is too small to matter
_RUN_SECONDS, _RUNS = 30, 6  # Of a long recording, only so many stretches are compared.
_GOOD_RUNS = 0.7  # the quantile that speaks for them all, as a recorder may have been elsewhere for a time
_OVERSAMPLING = 4
_ONSET_SECONDS, _ONSET_BANDS, _MOST_RISE = 0.01, 12, 2.0  # the last in nats, so that no one click decides
_NOISE_QUANTILE = 0.2
_MOST_RIVALS, _RIVAL_SHARE, _RIVAL_DEVIATIONS = 4, 0.6, 6  # of the best lag's score; over those of chance
_FRAMES_AT_ONCE = 2000
_TAPS, _PHASES, _KAISER = 32, 512, 8.0  # of the interpolation between samples
_TINY = np.float32(1e-20)


class Clock(NamedTuple):
    """Sample n of the reference is sample `offset + (1 + drift) * n` of this recorder."""

    offset: float = 0.0
    drift: float = 0.0

    def at(self, sample: float) -> float:
        """Return the recorder's own sample number at one of the reference."""
        return self.offset + (1 + self.drift) * sample

    def inverse(self) -> "Clock":
        """Return the reference's clock, as measured against this one."""
        return Clock(-self.offset / (1 + self.drift), 1 / (1 + self.drift) - 1)

    def after(self, other: "Clock") -> "Clock":
        """Carry a clock that was measured against `other` over to the reference of `other`."""
        return Clock(self.at(other.offset), (1 + self.drift) * (1 + other.drift) - 1)


class Match(NamedTuple):
    """How two signals compare, near some lag."""

    clock: Clock
    coherence: float  # as `coherence_over_chance` gives it
    sharpness: float  # of the cross-correlation: its peak over its root mean square
    drift_gain: float  # how many times steadier the phase is with the drift taken out


_NO_MATCH = Match(Clock(), 0, 0, 0)


def _padded_stretch(signal: Signal, start: int, stop: int) -> Array:
    """Read the samples from `start` to `stop`, with zeros where the signal has none."""
    samples, known = np.zeros(stop - start, np.float32), signal[max(start, 0) : max(stop, 0)]
    samples[max(-start, 0) :][: len(known)] = known
    return samples


def coherence_over_chance(sums: Array, counts: Array) -> Array:
    """Say how far two channels cohere, from (bins, ...) sums of their phase differences over `counts` frames.

    Unrelated sounds give about 1.5. It is the upper quartile of the bins, so that a shared hum does not count.
    """
    coherences = np.abs(sums) ** 2 / np.maximum(counts, 1)
    return quantile(coherences.reshape(len(sums), -1), 0.75).reshape(sums.shape[1:])


def frame_size(samples: float) -> int:
    """Return the nearest power of two."""
    return 1 << max(round(math.log2(samples)), 1)


@cache
def _window(size: int) -> Array:
    return as_float32(np.hanning(size))


def spectra_of(samples: Array, hop: int, size: int) -> Array:
    """Return the (frames, bins) spectra of samples, under a Hann window."""
    return transform(sliding_window_view(samples, size)[::hop] * _window(size))


def _median(values: Array) -> float:
    """Return a middle value, never the mean of two."""
    return float(np.sort(values)[len(values) // 2])


def onsets(signal: Signal, rate: int, floor: float) -> Array:
    """Return how much the level rises in each (band, frame), less its mean. Gain and distance change that little.

    `floor` times the noise is added to each band first, which hides the noise's own onsets, and faint ones.
    """
    hop = round(_ONSET_SECONDS * rate)
    size = frame_size(3 * hop)
    edges = np.geomspace(*BAND, _ONSET_BANDS + 1) * size / rate
    bins = np.arange(size // 2 + 1)
    bands = as_float32([(bins >= low) & (bins < high) for low, high in itertools.pairwise(edges)])
    rises = np.empty((_ONSET_BANDS, len(signal) // hop), np.float16)
    for first in range(0, rises.shape[1], _FRAMES_AT_ONCE):
        part = rises[:, first : first + _FRAMES_AT_ONCE]
        samples = _padded_stretch(signal, (first - 2) * hop, (first + part.shape[1] - 1) * hop + size)
        powers = bands @ np.abs(spectra_of(samples, hop, size)).T ** 2
        levels = np.log(powers + floor * quantile(powers.T, _NOISE_QUANTILE)[:, None] + _TINY)
        rise = (levels[:, 2:] - levels[:, :-2]).clip(0, _MOST_RISE)
        part[:] = rise - rise.mean(axis=1, keepdims=True)
    return rises


def _best_lags(first: Array, second: Array, lags: range) -> Iterator[int]:
    """Yield the frames by which the onsets may come later in `second`, the likeliest first.

    There are several where a sound repeats. A short overlap has as fair a chance as a long.
    """
    size = 1 << (first.shape[1] + second.shape[1]).bit_length()
    cross = np.zeros(size // 2 + 1, np.complex64)
    for early, late in zip(first, second, strict=True):
        cross += np.fft.rfft(as_float32(late), size) * np.fft.rfft(as_float32(early), size).conj()
    tried = np.arange(max(lags.start, 1 - first.shape[1]), min(lags.stop, second.shape[1]))
    overlaps = np.minimum(first.shape[1], second.shape[1] - tried) - np.maximum(0, -tried)
    scores = np.fft.irfft(cross, size)[tried] / np.sqrt(overlaps + 1 / _ONSET_SECONDS)
    least = max(_RIVAL_SHARE * scores.max(), _RIVAL_DEVIATIONS * scores.std())
    for _ in range(_MOST_RIVALS):
        yield (lag := int(tried[scores.argmax()]))
        scores[abs(tried - lag) < 1 / _ONSET_SECONDS] = 0
        if scores.max() <= least:
            return


def _runs(start: int, stop: int, rate: int) -> list[range]:
    """Spread some stretches of one length between two samples."""
    count = min(_RUNS, -(-(stop - start) // (_RUN_SECONDS * rate)))
    length = min(_RUN_SECONDS * rate, (stop - start) // max(count, 1))
    return [range(first, first + length) for first in np.linspace(start, stop - length, max(count, 0)).astype(int)]


def _drift(blocks: Array, bins: slice, size: int, block_samples: int) -> tuple[float, float]:
    """Find the drift under which (runs, blocks, bins) phase differences are steadiest, and its gain over none.

    Each block is compared with each later one of its run. Pairs with different talkers add only noise.
    """
    count = blocks.shape[1]
    products = np.zeros((count - 1, bins.stop), np.complex64)
    powers = np.abs(np.fft.fft(blocks, 2 * count, axis=1)) ** 2
    products[:, bins] = np.fft.ifft(powers.sum(axis=0), axis=0)[1:count]
    correlations = np.fft.irfft(products, _OVERSAMPLING * size)
    steps = int(np.ceil(MOST_DRIFT * count * block_samples * _OVERSAMPLING * 2))
    drifts, scores = MOST_DRIFT * np.arange(-steps, steps + 1) / steps, np.zeros(2 * steps + 1)
    places = np.arange(correlations.shape[1]) - correlations.shape[1] // 2
    for distance, correlation in enumerate(np.fft.fftshift(correlations, axes=1), 1):
        scores += np.interp(drifts * (distance * block_samples * _OVERSAMPLING), places, correlation)
    best = scores.argmax()
    return float(drifts[best]), float(scores[best] / max(scores[steps], 1e-3 * scores[best], _TINY))


def _phases(signal: Signal, start: int, frames: int, hop: int, bins: slice) -> Array:
    spectra = spectra_of(_padded_stretch(signal, start, start + (frames + 1) * hop), hop, 2 * hop)[:, bins]
    return spectra * (1 / (np.abs(spectra) + _TINY))


def _match(first: Signal, second: Signal, rate: int, runs: list[range], lags: list[int]) -> Match:
    """Compare each run of `first` with `second`, so many samples later."""
    hop = frame_size(_HOP_SECONDS * rate)
    size, block_samples = 2 * hop, _BLOCK * hop
    bins = slice(*(min(round(hertz * size / rate), hop) for hertz in BAND))
    if not runs or (count := len(runs[0]) // block_samples) < 2:
        return _NO_MATCH
    blocks = np.empty((len(runs), count, bins.stop - bins.start), np.complex64)
    frames = np.empty(len(runs))  # in which both have sound
    for n, (run, lag) in enumerate(zip(runs, lags, strict=True)):
        differences = _phases(second, run.start + lag, count * _BLOCK, hop, bins)
        differences *= _phases(first, run.start, count * _BLOCK, hop, bins).conj()
        blocks[n], frames[n] = differences.reshape(count, _BLOCK, -1).sum(axis=1), differences.any(axis=1).sum()
    if not frames.any():
        return _NO_MATCH
    drift, drift_gain = _drift(blocks, bins, size, block_samples)

    slips = drift * block_samples * (np.arange(count) - (count - 1) / 2)
    angles = as_float32(2 * np.pi * np.outer(slips, np.arange(bins.start, bins.stop) / size))
    sums = (blocks * (np.cos(angles) + 1j * np.sin(angles))).sum(axis=1)
    coherences = coherence_over_chance(sums.T, frames)
    coherence = float(np.sort(coherences[frames > 0])[int(_GOOD_RUNS * np.count_nonzero(frames))])
    is_good = coherences >= coherence / 2

    correlations = np.fft.irfft(np.pad(sums, ((0, 0), (bins.start, 0))), size)
    correlations = np.abs(np.fft.fftshift(correlations, axes=1))  # A microphone may be inverted.
    sharpness = correlations.max(axis=1) / (np.sqrt(np.mean(correlations**2, axis=1)) + _TINY)
    centres = np.array([run.start for run in runs]) + count * block_samples / 2
    offsets = lags + correlations.argmax(axis=1) - hop - drift * centres
    clock = Clock(_median(offsets[is_good]), drift)
    return Match(clock, coherence, _median(sharpness[is_good]), drift_gain)


def match_in_place(first: Signal, second: Signal, rate: int) -> Match:
    """Compare two signals as they lie, which finds a lag of up to some 20 ms."""
    runs = _runs(0, min(len(first), len(second)), rate)
    return _match(first, second, rate, runs, [0] * len(runs))


def _run_lag(first: Array, second: Array, frames: range, lag: int, reach: int) -> int:
    """Find the lag of some frames' onsets, within `reach` of `lag`."""
    start = max(0, frames.start + lag - reach)
    expected = frames.start + lag - start
    first, second = first[:, frames.start : frames.stop], second[:, start : frames.stop + lag + reach]
    return lag - expected + next(_best_lags(first, second, range(expected - reach, expected + reach + 1)))


def matches_by_onsets(
    first: Signal, second: Signal, rate: int, first_onsets: Array, second_onsets: Array
) -> Iterator[Match]:
    """Compare two signals at the lags, of any size, at which their `onsets` agree best."""
    if not first_onsets.size or not second_onsets.size:
        return
    hop = round(_ONSET_SECONDS * rate)
    for lag in _best_lags(first_onsets, second_onsets, range(-first_onsets.shape[1], second_onsets.shape[1])):
        start, stop = max(0, -lag * hop), min(len(first), len(second) - lag * hop)
        runs = _runs(start, stop, rate)
        reach = int(MOST_DRIFT * (stop - start) / hop)  # Over an hour, the drift moves the lag by a third of a second.
        frames = (range(run.start // hop, run.stop // hop + 1) for run in runs)
        lags = [hop * _run_lag(first_onsets, second_onsets, stretch, lag, reach) for stretch in frames]
        yield _match(first, second, rate, runs, lags)


@cache
def _interpolation_taps() -> Array:
    places = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(_KAISER * np.sqrt(1 - (2 * places / _TAPS) ** 2)) / np.i0(_KAISER)
    return as_float32(np.sinc(places) * window)


@kernel
def _interpolated(samples: Array, taps: Array, start: float, step: float, count: int) -> Array:
    """Return `count` values that lie `step` apart. `start` is the first one's place, less half of the taps."""
    result = np.empty(count, np.float32)
    for n in range(count):
        place = start + n * step
        first = u64(place)
        phase, total = u64((place - first) * _PHASES + 0.5), f32(0)
        for i in span(_TAPS):
            total += taps[phase, i] * samples[first + i]
        result[n] = total
    return result


def on_reference_clock(signal: Signal, clock: Clock, length: int) -> Signal:
    """Return `length` samples of a recorder as the reference would have timed them, with zeros where it was off."""
    if clock == Clock() and len(signal) == length:
        return signal
    if not clock.drift:
        shift = round(clock.offset)
        return LazySignal(length, lambda first, last: _padded_stretch(signal, first + shift, last + shift))
    taps = _interpolation_taps()

    def read(first: int, last: int) -> Array:
        start = clock.at(first) - (_TAPS // 2 - 1)
        low = int(np.floor(start))
        samples = _padded_stretch(signal, low, int(clock.at(last)) + _TAPS)
        return _interpolated(samples, taps, start - low, 1 + clock.drift, last - first)

    return LazySignal(length, read)
