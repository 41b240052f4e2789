"""From a change of the log-mels to a change of the waveform."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from mdfront.arrays import Array, LazySignal, Signal, as_float32, energy_of
from mdfront.features.comb import Comb
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse
from mdfront.features.filterbank import band_edges, hertz_to_mel, to_log_power
from mdfront.features.resampling import resample
from mdfront.features.spectrum import BLOCK_FRAMES, cut_frames, frame_starts, transform
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32

HOP_SECONDS, OVERLAP = 0.008, 4  # 32 ms windows
_TOP_BANDS = 0.15  # the share of the bands whose mean gain serves above the last
_MOSTLY_REMOVED = 0.2  # of the power is left
_MOST_FILL = 5.0  # nats of gain on the excitation's magnitude


@lru_cache(maxsize=16)
def audio_config(rate: float) -> MelConfig:
    """The bands in which to enhance audio that is to stay audio: the network's own."""
    return MelConfig(sample_frequency=float(min(max(rate, 8000), 16000)), num_mel_bins=40, snip_edges=False)


def output_rate(rate: int, config: MelConfig, bounded: bool) -> int:
    """Bands that were filled in need a rate that can hold them."""
    return rate if bounded else max(rate, round(config.sample_frequency))


def _quick_size(least: int) -> int:
    """The first size from `least` on that has no prime factor but 2, 3 and 5."""
    return next(size for size in itertools.count(least) if 30**16 % size == 0)


@kernel
def _between_rows(cells: Array, places: Array) -> Array:
    rows = np.empty((len(places), cells.shape[1]), np.float32)
    for t, place in enumerate(places):
        before, after, share = cells[int(place)], cells[min(int(place) + 1, len(cells) - 1)], f32(place % 1)
        for d in span(cells.shape[1]):
            rows[t, d] = before[d] + share * (after[d] - before[d])
    return rows


@kernel
def _change(spectra: Array, low: Array, gains: Array, shares: Array) -> None:
    """Make a share of each bin's change, in place: to `low` in the first bins, and by its gain in the others."""
    bins, old_parts, new_parts = low.shape[1], spectra.view(np.float32), low.view(np.float32)
    for t in span(len(spectra)):
        parts, new, share = old_parts[t], new_parts[t], shares[t]
        for i in span(bins):
            parts[2 * i] += share[i] * (new[2 * i] - parts[2 * i])
            parts[2 * i + 1] += share[i] * (new[2 * i + 1] - parts[2 * i + 1])
        parts, gain, share = parts[2 * bins :], gains[t, bins:], share[bins:]
        for i in span(len(gain)):
            factor = f32(1) + share[i] * (gain[i] - f32(1))
            parts[2 * i] *= factor
            parts[2 * i + 1] *= factor


@kernel
def _overlap_add(frames: Array, shape: Array) -> Array:
    hop = len(shape) // OVERLAP
    total = np.zeros((len(frames) - OVERLAP + 1, hop), np.float32)
    for t in range(len(total)):
        for n in range(OVERLAP):
            piece, taper = frames[t + OVERLAP - 1 - n, n * hop :], shape[n * hop :]
            for i in span(hop):
                total[t, i] += piece[i] * taper[i]
    return total.ravel()


class Filter:
    """Short-time spectra of a signal at one rate, and the log-mels' cells carried onto them."""

    def __init__(self, rate: int, config: MelConfig) -> None:
        self.rate, self.config = rate, config
        self.hop = _quick_size(max(1, round(HOP_SECONDS * rate)))
        self.size = size = OVERLAP * self.hop
        self.window = as_float32(np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / OVERLAP))
        frequencies = np.arange(size // 2 + 1) * rate / size
        edges, mels, top = (
            band_edges(config),
            hertz_to_mel(frequencies),
            max(1, round(_TOP_BANDS * config.num_mel_bins)),
        )
        self.spread = as_float32([np.interp(mels, edges[1:-1], row) for row in np.eye(config.num_mel_bins)])
        self.spread[:, mels > edges[-1]] = 0
        self.spread[-top:, mels > edges[-1]] = 1 / top
        self.inside, self.comb = (mels > edges[0]) & (mels < edges[-1]), Comb(frequencies)

    def spectra(self, samples: Signal, starts: Array) -> Array:
        frames = cut_frames(samples, starts, self.size, 1.0)
        frames *= self.window
        return transform(frames)

    def places(self, starts: Array) -> Array:
        """Where each window's centre lies among the log-mels' frames."""
        config = self.config
        centres = (starts + self.size / 2) * config.sample_frequency / self.rate - config.window_size / 2
        return (centres - frame_starts(range(1), config)[0]) / config.window_shift

    def on_bins(self, cells: Array, places: Array, bins: int | None = None) -> Array:
        """On all of them, or on the first `bins`."""
        return _between_rows(as_float32(cells), places) @ self.spread[:, :bins]

    def waveform(self, spectra: Array) -> Array:
        """The hops that all their windows reach."""
        return _overlap_add(as_float32(np.fft.irfft(spectra, self.size)), self.window)


filter_for = lru_cache(maxsize=4)(Filter)


class LowBins(Protocol):
    """What `network.refiner` does."""

    READ: int
    CONTEXT: int

    def __call__(self, spectra: Array, gains: Array, combed: Array, deviations: Array) -> Array: ...


class Refinement(NamedTuple):
    refiner: LowBins
    deviations: Array  # of each enhanced cell, in nats


@dataclass(frozen=True)
class Change:
    """What enhancement did to an utterance's log-mels, at a `strength`. If not `bounded` it may have added power.

    `shares`, if given, say how much of the change to make in each cell. A `refinement` remakes the low bins.
    """

    noisy: Array
    enhanced: Array
    config: MelConfig
    strength: float
    bounded: bool
    shares: Array | None = None
    refinement: Refinement | None = None
    first_frame: int = 0  # the number of the first row, where a stream has forgotten the earlier ones

    def output_rate(self, rate: int) -> int:
        return output_rate(rate, self.config, self.bounded)

    def _gains(self, rows: range) -> Array:
        """On the magnitudes, at full strength."""
        noisy, enhanced = (to_log_power(x[rows.start : rows.stop], self.config) for x in (self.noisy, self.enhanced))
        return np.maximum(1 + (np.exp((enhanced - noisy) / 2) - 1) / np.float32(self.strength), 0)

    def _fill(self, rows: range, excitation: Signal) -> Array:
        """The gains that make up the added power from the excitation."""
        own = analyse(excitation, self.config, only=rows).log_mel
        ratio = to_log_power(self.noisy[rows.start : rows.stop] - own, self.config) / 2
        added = np.sqrt(np.maximum(self._gains(rows).astype(float) ** 2 - 1, 0))
        return as_float32(np.minimum(added * np.exp(ratio), np.exp(_MOST_FILL)))

    def _refinement_for(self, stft: Filter) -> Refinement | None:
        """Audio at a very low rate lacks bins that the refiner reads."""
        if self.refinement and stft.size // 2 >= self.refinement.refiner.READ:
            return self.refinement
        return None

    def _with_context(self, stft: Filter, starts: Array, windows: int) -> tuple[Array, slice]:
        """With more windows on each side, as far as the rows go; and where they then are."""
        offsets = stft.hop * np.arange(1, windows + 1)
        before, after = starts[0] - offsets[::-1], starts[-1] + offsets
        before = before[stft.places(before) >= self.first_frame]
        after = after[stft.places(after) <= self.first_frame + len(self.noisy) - 1]
        return np.concatenate([before, starts, after]), slice(len(before), len(before) + len(starts))

    def stretch(self, samples: Signal, rate: int, first: int, length: int) -> Array:
        """Some of the changed signal, from a multiple of the filter's hop."""
        stft = filter_for(rate, self.config)
        starts, own = first + stft.hop * np.arange(1 - OVERLAP, -(-length // stft.hop)), slice(None)
        if refinement := self._refinement_for(stft):
            starts, own = self._with_context(stft, starts, refinement.refiner.CONTEXT)
        places = (stft.places(starts) - self.first_frame).clip(0, len(self.noisy) - 1)
        rows = range(int(places[0]), min(int(places[-1]) + 2, len(self.noisy)))
        places -= rows.start
        shares = None if self.shares is None else self.shares[rows.start : rows.stop]
        if not self.strength or (shares is not None and not shares.any()):
            return samples[first : first + length]
        spectra = stft.spectra(samples, starts)
        gains = stft.on_bins(np.minimum(self._gains(rows), 1), places)
        combed = stft.comb(gains, spectra)
        bin_shares = np.full_like(gains, self.strength) if shares is None else stft.on_bins(shares, places)
        low = np.empty((len(spectra), 0), np.complex64)
        if refinement:
            deviations = stft.on_bins(refinement.deviations[rows.start : rows.stop], places, refinement.refiner.READ)
            low = refinement.refiner(spectra, gains, combed, deviations)
        _change(spectra, low, combed, bin_shares)
        if not self.bounded:
            # Rectifying gives the missing bands harmonics of the voice's own pitch, and noise where it has none.
            rectified = LazySignal(len(samples), lambda first, last: np.abs(samples[first:last]))
            fill = self._fill(rows, resample(rectified, rate, self.config.sample_frequency))
            spectra += bin_shares * stft.spectra(rectified, starts) * stft.on_bins(fill, places) * stft.inside
        return stft.waveform(spectra[own])[:length]

    def applied(self, samples: Signal, rate: int) -> Iterator[Array]:
        """Consecutive blocks of the changed signal, at `output_rate`. Nothing is delayed."""
        samples, rate = resample(samples, rate, self.output_rate(rate)), self.output_rate(rate)
        if not len(self.noisy):
            yield samples[:]
            return
        for first in range(0, len(samples), block := BLOCK_FRAMES * filter_for(rate, self.config).hop):
            yield self.stretch(samples, rate, first, min(block, len(samples) - first))


def removal_warning(noisy: Signal, enhanced: Signal) -> str | None:
    """Say so if enhancing took most of a recording's power away."""
    before, after = energy_of(noisy), energy_of(enhanced)
    if after >= _MOSTLY_REMOVED * before:
        return None
    return (
        f"{100 * (1 - after / before):.0f}% of its power was removed as noise or echo. "
        "Check that every voice is still there; a strength of 0.3 removes half at most"
    )


def headroom(blocks: Iterable[Array]) -> float:
    """The gain, at most 1, under which 16-bit samples do not clip."""
    return 1 / max([1.0, *(max(block.max() * 32768 / 32767, -block.min()) for block in blocks if block.size)])
