"""Where sounds come from: the differences of phase and of level between pairs of microphones, at the sounds' onsets.

For a pair's values a and b in one cell, the cue is the unit vector (2 Re ab*, 2 Im ab*, |a|² - |b|²) / (|a|² + |b|²).
An array's talkers differ mostly in its first two parts, and those of a call or of lapel microphones in the third.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mdfront.arrays import Array, Signal
from mdfront.features.spectrum import power_of
from mdfront.kernels.jit import kernel
from mdfront.kernels.special import f32
from mdfront.spatial.diarisation.spectra import FREQUENCIES, hearing_of, onsets_in, over_floor, spectra_of, voiced_in

BLOCK = 8  # frames
TINY = np.float32(1e-9)
_MOST_PAIRS = 28  # all those of eight microphones
_LEAST_VOICED = 5  # frames in one window, without which a channel is dead or static
_SILENT = 1e-20  # a cell's power, where speech has about 1
_LEAST_VARIANCE, _VARIANCE_BINS = 0.05, 15
_VARIANCE_STEP = 8  # frames


class Cues(NamedTuple):
    """The weighted onsets of each block of frames."""

    sums: Array  # (blocks, bins, pairs, 3), of their cues
    counts: Array  # (blocks, bins, pairs)
    voiced: Array  # (blocks,): the count of voiced frames
    powers: Array  # (blocks,), of the mean channel that is on


def squares(cues: Array) -> Array:
    """Return the squared length of each cue."""
    return cues[..., 0] ** 2 + cues[..., 1] ** 2 + cues[..., 2] ** 2


def pairs_of(channels: int) -> Array:
    """Return the (pairs, 2) channels to compare: all, or of many each with its neighbour and with some further on."""
    pairs = list(itertools.combinations(range(channels), 2))
    if len(pairs) > _MOST_PAIRS:
        steps = np.geomspace(1, channels // 2, max(1, _MOST_PAIRS // channels)).round()
        pairs = [(a, b) for a, b in pairs if b - a in steps or channels - (b - a) in steps]
    return np.array(pairs)


@kernel
def summed_cues(spectra: Array, chosen: Array, pairs: Array, block: int) -> tuple[Array, Array]:
    """Sum and count the cues of the `chosen` cells of (channels, frames, bins) spectra, in each block of frames.

    A silent channel is a recorder that is off, and its pairs are left out. But where just one channel sounds, as in a
    call, that is the cue.
    """
    channels, frames, bins = spectra.shape
    sums = np.zeros((-(-frames // block), bins, len(pairs), 3), np.float32)
    counts = np.zeros(sums.shape[:3], np.float32)
    values, powers = np.empty(channels, np.complex64), np.empty(channels, np.float32)
    for t in range(frames):
        for f in range(bins):
            if not chosen[t, f]:
                continue
            sounding, cell_sums, cell_counts = 0, sums[t // block, f], counts[t // block, f]
            for channel in range(channels):
                values[channel] = spectra[channel, t, f]
                powers[channel] = values[channel].real ** 2 + values[channel].imag ** 2
                sounding += powers[channel] > _SILENT
            for pair in range(len(pairs)):
                a, b = pairs[pair, 0], pairs[pair, 1]
                if (max(powers[a], powers[b]) if sounding == 1 else min(powers[a], powers[b])) > _SILENT:
                    cross, scale = values[a] * values[b].conjugate(), f32(1) / (powers[a] + powers[b])
                    cell_sums[pair, 0] += f32(2) * scale * cross.real
                    cell_sums[pair, 1] += f32(2) * scale * cross.imag
                    cell_sums[pair, 2] += scale * (powers[a] - powers[b])
                    cell_counts[pair] += 1
    return sums, counts


def _weights(spectra: Array, pairs: Array) -> Array:
    """Weigh each bin of each pair by how much its cue varies, to a mean of 1 over the onsets.

    It tells nothing where it is the same for all sounds: in copied channels, and in close ones at low frequencies.
    """
    sample = np.ascontiguousarray(spectra[:, ::_VARIANCE_STEP])
    (sums,), (counts,) = summed_cues(sample, np.ones(sample.shape[1:], bool), pairs, sample.shape[1])
    variances = 1 - squares(sums) / (counts**2 + TINY)
    return uniform_filter1d(variances, _VARIANCE_BINS, axis=0) + np.float32(_LEAST_VARIANCE)


class Microphones:
    """The channels of a recording that hear speech, brought to one level."""

    def __init__(self, channels: Sequence[Signal], gains: Sequence[float]) -> None:
        self.channels, self.gains = channels, gains
        self.rows = max(2, len(channels))  # A lone channel is paired with silence.
        self.pairs = pairs_of(self.rows)

    @classmethod
    def among(cls, channels: Sequence[Signal], windows: list[range]) -> "Microphones":
        """Leave out the channels in which no voice is ever heard."""
        hearings = [hearing_of(channel, windows) for channel in channels]
        live = [n for n, hearing in enumerate(hearings) if hearing.voiced_frames >= _LEAST_VOICED]
        return cls([channels[n] for n in live], [1 / hearings[n].level for n in live])

    def cues(self, frames: range) -> Cues:
        """Measure the cues in a window of whole blocks."""
        spectra = np.zeros((self.rows, len(frames), len(FREQUENCIES)), np.complex64)
        ratios, (powers, sounding) = np.zeros(spectra.shape[1:], np.float32), np.zeros((2, len(frames)), np.float32)
        for row, (channel, gain) in enumerate(zip(self.channels, self.gains, strict=True)):
            spectra[row] = spectra_of(channel, frames) * np.float32(gain)
            power = power_of(spectra[row])
            ratios += over_floor(power)
            powers += power.mean(axis=1)
            sounding += power.any(axis=1)
        sounding = np.maximum(sounding, 1)
        ratios /= sounding[:, None]
        sums, counts = summed_cues(spectra, onsets_in(ratios), self.pairs, BLOCK)
        weights, totals = _weights(spectra, self.pairs), counts.sum(axis=0)
        weights *= totals.sum() / ((weights * totals).sum() + TINY)
        sums *= weights[..., None].repeat(3, axis=2)
        counts *= weights
        voiced = voiced_in(ratios).reshape(-1, BLOCK).sum(axis=1, dtype=np.float32)
        return Cues(sums, counts, voiced, (powers / sounding).reshape(-1, BLOCK).mean(axis=1))
