"""From a change of the log-mels to a change of the waveform, for whole, long and live audio alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, LazySignal, Signal, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse
from mdfront.features.filterbank import to_log_power
from mdfront.features.resampling import resample
from mdfront.features.spectrum import BLOCK_FRAMES
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32
from mdfront.waveform.dry_wet import DryWet
from mdfront.waveform.refiner.layers import Refiner
from mdfront.waveform.stft import OVERLAP, Stft, stft_for

_MOST_FILL = 5.0  # nats of gain on the excitation's magnitude
_STEP = 64  # windows that are synthesised, or left as they are, together: half a second


@kernel
def make_change(spectra: Array, low: Array, gains: Array, shares: Array) -> None:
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


class Refinement(NamedTuple):
    refiner: Refiner
    deviations: Array  # of each enhanced cell, in nats


@dataclass(frozen=True)
class Change:
    """What enhancement did to an utterance's (frames, bands) log powers. If not `bounded` it may have added power.

    `shares` say how much of the change to make, in each cell or in all. A `refinement` remakes the low bins.
    """

    noisy: Array
    enhanced: Array
    config: MelConfig
    bounded: bool = True
    shares: Array | float = 1.0
    refinement: Refinement | None = None
    first_frame: int = 0  # the number of the first row, where a stream has forgotten the earlier ones

    def _gains(self, rows: range) -> Array:
        """Return the gains on the magnitudes, for the whole change."""
        return np.exp((self.enhanced[rows.start : rows.stop] - self.noisy[rows.start : rows.stop]) / 2)

    def _fill(self, rows: range, excitation: Signal) -> Array:
        """The gains that make up the added power from the excitation."""
        excited = analyse(excitation, self.config, only=rows).log_mel
        ratio = (self.noisy[rows.start : rows.stop] - to_log_power(excited, self.config)) / 2
        added = np.sqrt(np.maximum(self._gains(rows).astype(float) ** 2 - 1, 0))
        return as_float32(np.minimum(added * np.exp(ratio), np.exp(_MOST_FILL)))

    def _refinement_for(self, stft: Stft) -> Refinement | None:
        """Audio at a very low rate lacks bins that the refiner reads."""
        if self.refinement and stft.size // 2 >= self.refinement.refiner.READ:
            return self.refinement
        return None

    def _with_context(self, stft: Stft, starts: Array, windows: int) -> tuple[Array, slice]:
        """With more windows on each side, as far as the rows go; and where they then are."""
        offsets = stft.hop * np.arange(1, windows + 1)
        before, after = starts[0] - offsets[::-1], starts[-1] + offsets
        before = before[stft.places(before) >= self.first_frame]
        after = after[stft.places(after) <= self.first_frame + len(self.noisy) - 1]
        return np.concatenate([before, starts, after]), slice(len(before), len(before) + len(starts))

    def stretch(self, samples: Signal, rate: int, first: int, length: int) -> Array:
        """Return `length` changed samples from `first` on, which is a multiple of the STFT's hop."""
        stft = stft_for(rate, self.config)
        starts, wanted = first + stft.hop * np.arange(1 - OVERLAP, -(-length // stft.hop)), slice(None)
        if refinement := self._refinement_for(stft):
            starts, wanted = self._with_context(stft, starts, refinement.refiner.CONTEXT)
        places = (stft.places(starts) - self.first_frame).clip(0, len(self.noisy) - 1)
        rows = range(int(places[0]), min(int(places[-1]) + 2, len(self.noisy)))
        places -= rows.start
        shares = self.shares[rows.start : rows.stop] if isinstance(self.shares, np.ndarray) else self.shares
        if not np.any(shares):
            return samples[first : first + length]
        spectra = stft.spectra(samples, starts)
        gains = stft.on_bins(np.minimum(self._gains(rows), 1), places)
        combed = stft.comb(gains, spectra)
        bin_shares = stft.on_bins(shares, places) if isinstance(shares, np.ndarray) else np.full_like(gains, shares)
        low = np.empty((len(spectra), 0), np.complex64)
        if refinement:
            deviations = stft.on_bins(refinement.deviations[rows.start : rows.stop], places, refinement.refiner.READ)
            low = refinement.refiner(spectra, gains, combed, deviations)
        make_change(spectra, low, combed, bin_shares)
        if not self.bounded:
            # Rectifying gives the missing bands harmonics of the voice's own pitch, and noise where it has none.
            rectified = LazySignal(len(samples), lambda first, last: np.abs(samples[first:last]))
            fill = self._fill(rows, resample(rectified, rate, self.config.sample_frequency))
            spectra += bin_shares * stft.spectra(rectified, starts) * stft.on_bins(fill, places) * stft.inside
        return stft.waveform(spectra[wanted])[:length]

    def _reaches(self, stft: Stft, first: int, last: int) -> bool:
        """Say whether any share is made in the windows that overlap those samples."""
        if not isinstance(self.shares, np.ndarray):
            return bool(self.shares)
        start, end = (stft.places(np.array([first - stft.size, last])) - self.first_frame).clip(0, len(self.noisy) - 1)
        return bool(self.shares[int(start) : int(end) + 2].any())

    def applied(self, samples: Signal, rate: int, wanted: slice = slice(None)) -> Iterator[Array]:
        """Yield consecutive blocks of the changed signal. Nothing is delayed, and only `wanted` samples need change."""
        if not len(self.noisy):
            yield samples[:]
            return
        stft, (start, stop, _) = stft_for(rate, self.config), wanted.indices(len(samples))
        step, block = _STEP * stft.hop, BLOCK_FRAMES * stft.hop

        def work_at(first: int) -> tuple[int, bool]:
            return first // block, start - step < first < stop and self._reaches(stft, first, first + step)

        for (_, is_changed), run in groupby(range(0, len(samples), step), work_at):
            first, *others = run
            length = min(step * (1 + len(others)), len(samples) - first)
            yield self.stretch(samples, rate, first, length) if is_changed else samples[first : first + length]


@dataclass(frozen=True)
class Synthesiser:
    """How estimates in the bands of `config` become audio. `dry_wet` takes the place of the fixed `strength`."""

    config: MelConfig
    strength: float
    bounded: bool
    dry_wet: DryWet | None
    refiner: Refiner | None

    @property
    def context(self) -> int:
        """The STFT windows on each side that a sample depends on, beyond those that overlap it."""
        return self.refiner.CONTEXT if self.refiner else 0

    def change(
        self,
        noisy: Array,
        estimate: Array,
        variance: Array | None,
        frame_shares: Array | None = None,
        first_frame: int = 0,
    ) -> Change:
        """Turn (frames, bands) log-mels and their estimate into the change to make to the waveform.

        A stream also gives the wet share of each frame, and the number of the first frame that it has kept.
        """
        noisy, estimate = to_log_power(noisy, self.config), to_log_power(estimate, self.config)
        shares: Array | float = self.strength
        refinement = None
        if variance is not None and len(noisy):
            variance = variance if self.config.use_power else 4 * variance
            if self.refiner:
                refinement = Refinement(self.refiner, np.sqrt(variance))
            if self.dry_wet:
                shares = self.dry_wet.shares(noisy, estimate, variance, frame_shares)
        return Change(noisy, estimate, self.config, self.bounded, shares, refinement, first_frame)
