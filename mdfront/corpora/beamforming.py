"""Beamforming Lhotse's cuts of several channels."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lhotse import MonoCut, SupervisionSegment
from lhotse.cut import MixedCut, MultiCut

from mdfront.arrays import Array
from mdfront.corpora.manifests import reading
from mdfront.enhancer.beamforming import beamform_in_memory
from mdfront.enhancer.devices import Microphones, lined_up
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.windows import Turn, names_talkers
from mdfront.errors import InputError
from mdfront.features.extract import as_samples
from mdfront.io.rttm import as_segments

log = logging.getLogger(__name__)

_ROUNDING = 1e-3  # seconds


def array_in(cut: Any) -> Any:
    """Return the `MultiCut` that a cut is, or that padding or mixing has wrapped; or None."""
    if isinstance(cut, MixedCut):
        return next(filter(None, (array_in(track.cut) for track in cut.tracks)), None)
    return cut if isinstance(cut, MultiCut) else None


def _turn(segment: SupervisionSegment, cut: Any) -> Turn:
    start, stop = (
        min(max(0, round(time * cut.sampling_rate)), cut.num_samples) for time in (segment.start, segment.end)
    )
    return Turn(segment.speaker or segment.id, start, stop)


def _mono(cut: Any, name: str, turn: Turn, segments: list[SupervisionSegment], channel: int) -> MonoCut:
    offset, duration = turn.start / cut.sampling_rate, (turn.stop - turn.start) / cut.sampling_rate
    supervisions = [replace(segment.with_offset(-offset), channel=channel) for segment in segments]
    if isinstance(cut, MixedCut):  # As with Lhotse's own features, a mixture is no stretch of any recording.
        supervisions = [replace(segment, recording_id=name) for segment in supervisions]
        return MonoCut(name, 0, duration, channel, supervisions)
    start = round(cut.start + offset, 8)
    return MonoCut(name, start, duration, channel, supervisions, recording=cut.recording, custom=cut.custom)


def _is_inside(segment: SupervisionSegment, cut: Any) -> bool:
    return min(segment.start, cut.duration - segment.end) > -_ROUNDING


def cuts_with_context(cuts: Sequence[Any]) -> frozenset[str]:
    """Name the cuts that hold some of a supervision which another has whole, as trimming with context leaves them."""
    arrays, homes = [cut for cut in cuts if array_in(cut)], defaultdict(set)
    for cut in arrays:
        for segment in cut.supervisions:
            if _is_inside(segment, cut):
                homes[segment.recording_id, segment.id].add(cut.id)
    return frozenset(
        cut.id for cut in arrays for segment in cut.supervisions if homes[segment.recording_id, segment.id] - {cut.id}
    )


def _utterances(cut: Any, turns: dict[int, Turn], channel: int, has_context: bool) -> list[tuple[MonoCut, Turn]]:
    """Split a meeting into a cut for each supervision. A cut that was trimmed to one stays one cut.

    `turns` are those of the supervisions, by their places. A cut with context keeps all its talkers.
    """
    whole = Turn("", 0, cut.num_samples)
    as_it_is = [(_mono(cut, cut.id, whole, cut.supervisions, channel), whole)]
    if not names_talkers(list(turns.values())):
        return as_it_is
    utterances, is_excerpt = [], cut.duration < array_in(cut).recording.duration
    for n, turn in turns.items():
        segment = cut.supervisions[n]
        before, after = segment.start, cut.duration - segment.end
        if is_excerpt and max(abs(before), abs(after)) < _ROUNDING:
            return [(_mono(cut, cut.id, turn, [segment], channel), turn)]
        has_context |= is_excerpt and before > 0 and abs(before - after) < _ROUNDING
        name = segment.id if _is_inside(segment, cut) else f"{segment.id}-{cut.id}"
        utterances.append((_mono(cut, name, turn, [segment], channel), turn))
    return as_it_is if has_context else utterances


class Beamforming(NamedTuple):
    """How cuts are beamformed. The fields are the arguments of `enhance_cuts`."""

    reference: int | None
    diarise: bool
    talkers: int | None

    @classmethod
    def chosen(cls, beamform: bool, reference: int | None, diarise: bool, talkers: int | None) -> "Beamforming | None":
        """Check the arguments, and return None unless `beamform`."""
        if (diarise and not beamform) or (talkers is not None and not (diarise and talkers > 0)):
            raise InputError("diarise goes with beamform, and a count of talkers with both. Add what is missing")
        return cls(reference, diarise, talkers) if beamform else None


def _found_turns(cut: Any, microphones: Microphones, talkers: int | None) -> list[tuple[MonoCut, Turn]]:
    """Make a cut of each turn that is found. Names hold only within a cut, so each begins with its id."""
    if any(segment.text for segment in cut.supervisions):
        log.warning("cut %s: the turns that are found take the place of its supervisions and their words", cut.id)
    segments, speakers = as_segments({cut.id: microphones.turns(talkers)})
    utterances = []
    for key, line in segments.items():
        start, end = map(float, line.split()[-2:])
        segment = SupervisionSegment(key, array_in(cut).recording_id, start, end - start, speaker=speakers[key])
        utterances.append((_mono(cut, key, turn := _turn(segment, cut), [segment], microphones.numbers[0]), turn))
    return sorted(utterances, key=lambda utterance: utterance[1].start)


def beamformed_cuts(cut: Any, enhancer: Enhancer, how: Beamforming, has_context: bool) -> list[tuple[MonoCut, Array]]:
    """Return the mono cuts that a cut of several channels becomes, each with its samples."""
    array, reference = array_in(cut), how.reference
    if not cut.has_recording:
        raise InputError("it has no recording to beamform. Give cuts that have one")
    if reference not in (None, *array.channel):
        raise InputError(f"it has no channel {reference}. Choose among {array.channel}")
    stored = [channel for source in array.recording.sources for channel in source.channels if channel in array.channel]
    with reading():
        rows = dict(zip(stored, cut.load_audio(), strict=True))
    microphones = lined_up({n: as_samples(rows[n]) for n in array.channel}, cut.sampling_rate, reference)
    turns = {n: turn for n, segment in enumerate(cut.supervisions) if (turn := _turn(segment, cut)).start < turn.stop}
    if not how.diarise:
        utterances = _utterances(cut, turns, microphones.numbers[0], has_context)
    elif not (utterances := _found_turns(cut, microphones, how.talkers)):
        log.warning("cut %s: nobody speaks in it, so it gives no cut", cut.id)
        return []
    cuts, wanted = zip(*utterances, strict=True)
    guide = wanted if how.diarise else list(turns.values()) if wanted[0].talker else []
    beams, faults = beamform_in_memory(microphones.recording(wanted, guide), enhancer)
    for row, fault in faults.items():
        log.warning("cut %s: channel %d %s, and is left out where it is so", cut.id, microphones.numbers[row], fault)
    return list(zip(cuts, beams, strict=True))
