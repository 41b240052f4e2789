"""What each microphone hears: when it is on, the speech in it, and with which others it shares a sound."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32, quantile
from mdfront.spatial.clocks import BAND, COHERENT, coherence_over_chance
from mdfront.spatial.covariance import covariances
from mdfront.spatial.devices import amplitude_correlations

_LOWEST, _HIGHEST, _BANDS = 100, 7000, 20  # Hz, and the mel bands between them
_SILENT = 1e-8  # of a channel's mean power
_SHORTEST_GAP = 16  # frames; a shorter silence is no absence
_LEVEL_FRAMES = 8
_ALIKE_DB = 4.0  # by which two channels' levels may part, and one mask still serve for both
_IN_UNISON = 0.8  # correlation of the amplitudes, which relates channels that are too short to prove coherent
_SURE = 0.5  # of the mask
_NOISE_QUANTILE, _NOISE_FLOOR = 0.1, 1e-5  # of a band's powers; of the mean over all bands
_TINY = np.float32(1e-20)


class Speech(NamedTuple):
    """What a mask and an imputer found in one channel. Both are (bins, frames)."""

    mask: Array
    gain: Array  # the share of the power that is speech


class Hearing(NamedTuple):
    """An array's channels, each brought to one level, and the speech in them."""

    spectra: Array  # (bins, channels, frames)
    frequencies: Array
    levels: Array  # the amplitude by which to multiply each channel for the result
    is_live: Array  # (channels, frames); false in digital silence
    speech: list[Speech]  # of each channel
    speech_powers: Array  # (bins, channels, frames), up to the top of the bands
    band_powers: Array  # (bands, channels, frames)
    groups: Array  # of each channel, the first with which it has sound in common

    def part(self, channels: Array, frames: Array | None = None) -> "Hearing":
        """Keep some channels, by number, and the frames that are marked."""
        if frames is not None and not frames.all():
            masks = {id(speech): Speech(speech.mask[:, frames], speech.gain[:, frames]) for speech in self.speech}
            whole = self.part(channels)
            names = "spectra", "is_live", "speech_powers", "band_powers"
            arrays = {name: np.compress(frames, getattr(whole, name), axis=-1) for name in names}
            return whole._replace(speech=[masks[id(speech)] for speech in whole.speech], **arrays)
        if len(channels) == len(self.levels):
            return self
        return self._replace(
            speech=[self.speech[n] for n in channels],
            **{name: getattr(self, name)[channels] for name in ("levels", "is_live", "groups")},
            **{name: getattr(self, name).take(channels, 1) for name in ("spectra", "speech_powers", "band_powers")},
        )

    def in_bands(self, powers: Array) -> Array:
        """Sum (bins, ...) powers into the bands."""
        return _in_bands(powers, self.frequencies)

    def noise_powers(self) -> Array:
        """Return the (bands, channels) power in the pauses. An empty band, as above a telephone's, counts as noisy."""
        floors = np.zeros(self.band_powers.shape[:2], np.float32)
        for channel in np.flatnonzero(self.is_live.any(axis=1)):
            powers = self.band_powers[:, channel, self.is_live[channel]]
            floors[:, channel] = quantile(powers.T, _NOISE_QUANTILE) + _NOISE_FLOOR * powers.mean()
        return floors + _TINY


def power(spectra: Array) -> Array:
    """Return the squared magnitudes."""
    return spectra.real**2 + spectra.imag**2


def around(values: Array, reach: int) -> Array:
    """Return for each frame of (..., frames) values those within `reach` of it, along a new last axis."""
    padded = values.take(np.arange(-reach, values.shape[-1] + reach), axis=-1, mode="clip")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)


def smoothed(values: Array, reach: int) -> Array:
    """Average (..., frames) values over the frames within `reach`."""
    return as_float32(around(values, reach).mean(axis=-1))


def widened(marks: Array, reach: int) -> Array:
    """Mark the frames that are within `reach` of a marked one."""
    return around(marks, reach).max(axis=-1)


def block_means(values: Array, size: int) -> Array:
    """Average (..., frames) values in blocks of `size` frames. The last may be shorter."""
    starts = np.arange(0, values.shape[-1], size)
    return np.add.reduceat(values, starts, axis=-1) / as_float32(np.diff(starts, append=values.shape[-1]))


def speech_bins(frequencies: Array) -> slice:
    """Return the bins in which speech is measured, above offsets and hum."""
    return slice(*np.searchsorted(frequencies, (_LOWEST, _HIGHEST)))


def _in_bands(powers: Array, frequencies: Array) -> Array:
    hertz = np.geomspace(700 + _LOWEST, 700 + _HIGHEST, _BANDS + 1) - 700
    edges = np.unique(np.searchsorted(frequencies, hertz))
    return np.array([powers[low:high].sum(axis=0) for low, high in itertools.pairwise(edges)])


def _is_live(band_powers: Array) -> Array:
    powers = band_powers.sum(axis=0)
    is_live = powers > _SILENT * powers.mean(axis=1, keepdims=True)
    is_live |= ~is_live.any(axis=0)  # A silence in all channels is no one's absence.
    return ~widened(~widened(is_live, _SHORTEST_GAP // 2), _SHORTEST_GAP // 2)


def _are_related(spectra: Array, frequencies: Array, band_powers: Array) -> Array:
    """Say for each pair of channels whether they hold a common sound."""
    cells = spectra[slice(*np.searchsorted(frequencies, BAND)), :, ::2]  # Frames that overlap less are independent.
    phases = cells * (1 / (np.abs(cells) + _TINY))
    (sums,) = covariances(phases, np.ones((1, len(phases), phases.shape[2]), np.float32))
    has_sound = as_float32(phases.any(axis=0))
    is_coherent = coherence_over_chance(sums, has_sound @ has_sound.T) > COHERENT
    in_unison = amplitude_correlations(band_powers.sum(axis=0)) > _IN_UNISON
    return is_coherent | in_unison | np.eye(len(in_unison), dtype=bool)


def _groups(are_related: Array) -> Array:
    groups = np.arange(len(are_related))
    for _ in are_related:
        groups = np.where(are_related, groups, len(groups)).min(axis=1)
    return groups


def _leaders(band_powers: Array, is_live: Array, are_related: Array) -> list[int]:
    """Name for each channel the first whose level rises and falls as its own. A compact array has one for all."""
    levels = 10 * np.log10(block_means(band_powers, _LEVEL_FRAMES) + _TINY).mean(axis=0)
    is_whole = block_means(as_float32(widened(~is_live, _LEVEL_FRAMES // 2)), _LEVEL_FRAMES) == 0

    def follows(channel: int, leader: int) -> bool:
        gaps = (levels[channel] - levels[leader])[is_whole[channel]]
        return bool(are_related[channel, leader] and len(gaps) and np.abs(gaps - np.median(gaps)).max() < _ALIKE_DB)

    leaders: list[int] = []
    for channel in range(len(levels)):
        leaders.append(next((leader for leader in dict.fromkeys(leaders) if follows(channel, leader)), channel))
    return leaders


def listen(spectra: Array, frequencies: Array, levels: Array, find_speech: Callable[[int], Speech]) -> Hearing:
    """Find the speech in each channel of (bins, channels, frames) spectra.

    `find_speech` runs the mask on a channel, by its number. It is called only for those that differ from the others.
    """
    bins = speech_bins(frequencies)
    powers = power(spectra[: bins.stop])
    powers[: bins.start] = 0
    band_powers = _in_bands(powers, frequencies)
    is_live, are_related = _is_live(band_powers), _are_related(spectra, frequencies, band_powers)
    leaders = _leaders(band_powers, is_live, are_related)
    found = {leader: find_speech(leader) for leader in dict.fromkeys(leaders)}
    for leader, (mask, gain) in found.items():
        shares = (gain * (mask > _SURE))[: len(powers)]
        for channel in np.flatnonzero(np.equal(leaders, leader)):
            powers[:, channel] *= shares
    speech = [found[leader] for leader in leaders]
    return Hearing(spectra, frequencies, levels, is_live, speech, powers, band_powers, _groups(are_related))
