"""Making one array of the channels that were given, which may be of separate recorders."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mdfront.arrays import Array, Signal
from mdfront.enhancer.windows import ArrayRecording, Turn, require_few_microphones
from mdfront.errors import InputError
from mdfront.io.rttm import SpeakerTurn
from mdfront.spatial.clocks import Clock
from mdfront.spatial.devices import Alignment, align

log = logging.getLogger(__name__)

_NOTABLE_SECONDS = 1.0  # of a recorder's start, whose loss matters


class Microphones(NamedTuple):
    """The channels of a recording, of one length and on one clock, with the preferred reference first."""

    signals: list[Signal]
    numbers: list[int]
    rate: int
    is_fixed: bool  # whether the first is the reference for every talker
    makeup: Array  # the gain of each that makes up for louder ones, while those are off
    earliest: int  # the number of a channel that starts well before the first; else the first's

    def recording(self, wanted: Sequence[Turn], turns: Sequence[Turn] = ()) -> ArrayRecording:
        """Ask for some utterances of these channels."""
        return ArrayRecording(self.signals, self.rate, wanted, turns, None, self.is_fixed, self.makeup)

    def turns(self, talkers: int | None = None) -> list[SpeakerTurn]:
        """Find who speaks when, to a millisecond. `talkers` is their count, if that is known."""
        from mdfront.spatial.diarisation import find_turns  # SciPy's filters would slow every command's start.

        if len(self.signals) == 1:
            raise InputError("one channel cannot tell talkers apart. Run a diariser, and give its turns with --rttm")
        found = find_turns(self.signals, self.rate, talkers)
        return [
            SpeakerTurn(f"talker{n + 1}", round(start, 3), math.floor(1000 * end) / 1000) for n, start, end in found
        ]


def _log_clocks(alignment: Alignment, rate: int, names: list[str], files: list[str], is_final: bool) -> None:
    """Say for each recorder how it was moved."""
    for row, (clock, group) in enumerate(zip(alignment.clocks, alignment.groups, strict=True)):
        if row == group and files[row] not in files[:row] and row:
            log.info("%s has no sound in common with %s, so they are taken to start together", names[row], names[0])
        if clock == Clock() or clock in alignment.clocks[:row]:
            continue
        seconds = clock.inverse().offset / rate
        start = f"{abs(seconds):.3f} s {'after' if seconds > 0 else 'before'} {names[group]}"
        log.info("%s starts %s, and its clock drifts by %+.1f ppm; aligned", names[row], start, 1e6 * clock.drift)
        if -seconds > _NOTABLE_SECONDS and is_final:
            log.warning(
                "the result keeps the times of %s, and so lacks the first %.1f s of %s. To keep them, name that first",
                names[group],
                -seconds,
                names[row],
            )


def lined_up(
    channels: Mapping[int, Signal],
    rate: int,
    reference: int | None = None,
    files: Mapping[int, str] | None = None,
    is_final: bool = True,
) -> Microphones:
    """Put channels, given by their numbers, on the clock of the first, and log how they were moved.

    `files` names each channel's file, if there are several. One that does not belong is left out, or else refused.
    If the first channel `is_final` as the start, a warning says what the others heard before it.
    """
    require_few_microphones(len(channels))
    numbers = list(channels)
    sources = [files[n] if files else "" for n in numbers]
    names = [
        file if sources.count(file) == 1 else f"channel {n}{file and ' in '}{file}"
        for n, file in zip(numbers, sources, strict=True)
    ]
    alignment = align(list(channels.values()), rate, sources)
    rows = [row for row in range(len(numbers)) if row not in alignment.strays]
    for stray in dict.fromkeys(sources[row] for row in alignment.strays):
        cause = f"{stray} has no sound in common with {sources[rows[0]]}, and they do not take turns"
        if len({sources[row] for row in rows}) == 1:
            raise InputError(f"{cause}, so they are not an array. Leave out --beamform, or rename them")
        log.warning("%s, so it is left out", cause)
    if alignment.strays:
        return lined_up({numbers[row]: channels[numbers[row]] for row in rows}, rate, reference, files, is_final)
    _log_clocks(alignment, rate, names, sources, is_final)
    leads = [-clock.inverse().offset / rate for clock in alignment.clocks]
    earliest = numbers[leads.index(max(leads)) if max(leads) > _NOTABLE_SECONDS else 0]
    rows.sort(key=lambda row: numbers[row] != reference)
    signals = [alignment.signals[row] for row in rows]
    return Microphones(
        signals, [numbers[row] for row in rows], rate, numbers[rows[0]] == reference, alignment.gains[rows], earliest
    )
