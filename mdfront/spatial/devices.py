"""Putting the channels of separate recorders on one clock, that of channel 0."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal, quantile
from mdfront.spatial.clocks import (
    BAND,
    COHERENT,
    Clock,
    Match,
    frame_size,
    match_in_place,
    matches_by_onsets,
    on_reference_clock,
    onsets,
    spectra_of,
)

_IN_STEP_SECONDS = 0.005  # A lag under this may be the way of the sound, and does no harm.
_ECHO_SECONDS = 0.5  # the longest on a telephone line
_FLOORS = 10, 0  # for `onsets`: first the clear ones, and then all, as of a talker in another's microphone
_SHARP = 5.5  # A cross-correlation's peak stays under this where the lag is wrong.
_CLEAR_GAIN = 2.0  # in coherence, for which channels that seem to be in step are moved all the same
_FRAME_SECONDS, _BLOCK_FRAMES, _MOST_BLOCKS = 0.032, 16, 300  # in which levels are measured
ALIKE = 0.4  # correlation of two channels' amplitudes, from which the same sounds are loud in both
_BUSY_OVER_FLOOR, _BUSY_UNDER_PEAK = 10, 100  # ratios of power
_AT_ONCE = 0.55  # of the time in which either is busy. The sides of a call have under a third.
_SPARE_SECONDS = 0.25  # by which a recorder that was moved may outlast the others, and be cut


class Alignment(NamedTuple):
    """The channels of a recording on one clock, and what was found about each."""

    signals: list[Signal]  # of one length
    clocks: list[Clock]
    groups: list[int]  # the first channel with which it has sound in common, which may be itself
    gains: Array  # that would bring it to the level of its group's loudest
    strays: list[int]  # the channels of other files that talk over the rest, and have no sound in common with it


def amplitude_correlations(powers: Array) -> Array:
    """Say for each pair of (channels, blocks) powers how far the same sounds are loud in both, from -1 to 1."""
    amplitudes = np.sqrt(powers, dtype=float)
    amplitudes -= amplitudes.mean(axis=1, keepdims=True)
    amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True) + 1e-30
    return amplitudes @ amplitudes.T


def _sampled_powers(signals: Sequence[Signal], rate: int) -> Array:
    """Measure signals of one length in blocks that are spread over them, as (channels, blocks, frames)."""
    length, size = len(signals[0]), frame_size(_FRAME_SECONDS * rate)
    block, bins = _BLOCK_FRAMES * size, slice(*(round(hertz * size / rate) for hertz in BAND))
    starts = np.linspace(0, length - block, min(_MOST_BLOCKS, length // block)).astype(int)
    powers = np.zeros((len(signals), len(starts), _BLOCK_FRAMES))
    for rows, signal in zip(powers, signals, strict=True) if len(starts) else ():
        samples = np.concatenate([signal[start : start + block] for start in starts])
        rows[:] = np.sum(np.abs(spectra_of(samples, size, size)[:, bins]) ** 2, axis=1).reshape(rows.shape)
    return powers


def _are_alike(first: Signal, second: Signal, rate: int) -> bool:
    """Say whether the same sounds are loud in both signals, while both are on."""
    powers = _sampled_powers([first, second], rate).reshape(2, -1)
    both_on = np.flatnonzero(powers.all(axis=0))
    return len(both_on) > 0 and amplitude_correlations(powers[:, both_on[0] : both_on[-1] + 1])[0, 1] > ALIKE


def _is_in_step(match: Match, length: int, rate: int) -> bool:
    lag = max(abs(match.clock.offset), abs(match.clock.at(length) - length))
    return lag < _IN_STEP_SECONDS * rate and match.drift_gain < _CLEAR_GAIN


def _is_plainly_in_step(match: Match, length: int, rate: int) -> bool:
    return match.coherence > COHERENT and match.sharpness > _SHARP and _is_in_step(match, length, rate)


def _clock_between(first: Signal, second: Signal, rate: int, both_onsets: Iterable[list[Array]]) -> Clock | None:
    """Measure the second signal's clock against the first's. Returns None if they have no sound in common."""
    length, in_place = min(len(first), len(second)), match_in_place(first, second, rate)
    if _is_plainly_in_step(in_place, length, rate):
        return Clock()
    for pair in both_onsets:
        best = max([in_place, *matches_by_onsets(first, second, rate, *pair)], key=lambda match: match.coherence)
        if best.coherence > COHERENT:
            break
    else:
        return None
    is_clear = best.sharpness > _SHARP or best.coherence > _CLEAR_GAIN * in_place.coherence
    if not is_clear or _is_in_step(best, length, rate):
        return Clock()
    if abs(best.clock.drift) * length > 1:
        return best.clock
    clock = Clock(best.clock.at(length / 2) - length / 2)
    # One side of a call may hold an echo of the other, and its own talker must stay in place.
    may_be_echo = len(first) == len(second) and abs(clock.offset) < _ECHO_SECONDS * rate
    return Clock() if may_be_echo and not _are_alike(first, on_reference_clock(second, clock, length), rate) else clock


def _recorders(signals: Sequence[Signal], rate: int) -> list[list[int]]:
    """Gather neighbouring channels that are plainly in step. For a tidy array, that is all the work."""
    recorders = [[0]]
    for n in range(1, len(signals)):
        match = match_in_place(signals[n - 1], signals[n], rate)
        if _is_plainly_in_step(match, len(signals[n]), rate):
            recorders[-1].append(n)
        else:
            recorders.append([n])
    return recorders


def _find_clocks(signals: Sequence[Signal], rate: int) -> tuple[list[Clock], list[int]]:
    """Return each channel's clock and group. A recorder may be tied to the first of its group through others."""
    onsets_of = cache(lambda n, floor: onsets(signals[n], rate, floor))
    clocks, groups, waiting = [Clock()] * len(signals), [0] * len(signals), _recorders(signals, rate)
    while waiting:
        placed = [(waiting.pop(0), Clock())]
        for channels, clock in placed:  # It grows on the way.
            for n in channels:
                clocks[n], groups[n] = clock, placed[0][0][0]
            for other in list(waiting):
                a, b = channels[0], other[0]
                pairs = ([onsets_of(a, floor), onsets_of(b, floor)] for floor in _FLOORS)
                if (found := _clock_between(signals[a], signals[b], rate, pairs)) is not None:
                    placed.append((other, found.after(clock)))
                    waiting.remove(other)
    return clocks, groups


def _length(signals: Sequence[Signal], clocks: list[Clock], files: Sequence[object], rate: int) -> int:
    """Return the sample at which the last file ends."""
    length = len(signals[0])
    for signal, clock, file in zip(signals, clocks, files, strict=True):
        end = round(clock.inverse().at(len(signal)))
        if file != files[0] and end > length + _SPARE_SECONDS * rate * (clock != Clock()):
            length = end
    return length


def _loud(powers: Array) -> float:
    return float(quantile(powers[powers > 0][:, None], 0.95)[0]) if powers.any() else 0.0


def _is_busy(powers: Array) -> Array:
    """Say in which blocks of (blocks, frames) powers there is a sound that comes and goes."""
    floor = np.quantile(np.trim_zeros(powers.ravel()), 0.05) if powers.any() else 0
    return powers.max(axis=1) > max(_BUSY_OVER_FLOOR * floor, _loud(powers) / _BUSY_UNDER_PEAK)


def _strays(powers: Array, groups: list[int], files: Sequence[object]) -> list[int]:
    """Find the files that do not belong. Talkers who each have a file take turns, and a book's chapters do not."""
    if len(set(files)) == 1:
        return []
    is_busy = {group: _is_busy(powers[group]) for group in set(groups)}
    main = max(sorted(is_busy), key=lambda group: (is_busy[group].any(), groups.count(group)))
    own_files = {file for file, group in zip(files, groups, strict=True) if group == main}

    @cache
    def talks_over(group: int) -> bool:
        ends = (len(np.trim_zeros(powers[n].sum(axis=1), "b")) for n in (main, group))
        both = np.array([is_busy[main], is_busy[group]])[:, : min(ends)]
        return both.all(axis=0).sum() > _AT_ONCE * both.any(axis=0).sum()

    return [n for n, group in enumerate(groups) if files[n] not in own_files and talks_over(group)]


def align(signals: Sequence[Signal], rate: int, files: Sequence[object] | None = None) -> Alignment:
    """Put channels of one rate on the clock of the first, and start them where it starts.

    `files` names the file of each; by default they share one. The result lasts until the last file ends. Channels that
    are in step, or that have no sound in common with any other, are not moved. Long signals are never in memory whole.
    """
    files = files or [None] * len(signals)
    clocks, groups = _find_clocks(signals, rate)
    length = _length(signals, clocks, files, rate)
    aligned = [on_reference_clock(signal, clock, length) for signal, clock in zip(signals, clocks, strict=True)]
    powers = _sampled_powers(aligned, rate)
    levels = np.sqrt([_loud(row) for row in powers]) + 1e-20
    gains = np.array([levels[np.equal(groups, group)].max() for group in groups]) / levels
    return Alignment(aligned, clocks, groups, gains, _strays(powers, groups, files))
