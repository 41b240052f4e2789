"""Beamforming Lhotse's cuts of several channels."""

import logging
from dataclasses import replace
from typing import Any

from lhotse import MonoCut, SupervisionSegment

from mdfront.arrays import Array
from mdfront.corpora.manifests import reading
from mdfront.enhancer.beamforming import beamform_in_memory
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.windows import ArrayRecording, Turn, names_talkers, require_few_microphones
from mdfront.errors import InputError
from mdfront.features.extract import as_samples

log = logging.getLogger(__name__)

_ROUNDING = 1e-3  # seconds


def _turn(segment: SupervisionSegment, cut: Any) -> Turn:
    start, stop = (
        min(max(0, round(time * cut.sampling_rate)), cut.num_samples) for time in (segment.start, segment.end)
    )
    return Turn(segment.speaker or segment.id, start, stop)


def _mono(cut: Any, name: str, turn: Turn, segments: list[SupervisionSegment], channel: int) -> MonoCut:
    offset, duration = turn.start / cut.sampling_rate, (turn.stop - turn.start) / cut.sampling_rate
    supervisions = [replace(segment.with_offset(-offset), channel=channel) for segment in segments]
    start = round(cut.start + offset, 8)
    return MonoCut(name, start, duration, channel, supervisions, recording=cut.recording, custom=cut.custom)


def _utterances(cut: Any, turns: list[tuple[SupervisionSegment, Turn]], channel: int) -> list[tuple[MonoCut, Turn]]:
    """A meeting gives a cut for each supervision. A cut that was trimmed to one stays that one."""
    if not names_talkers([turn for _, turn in turns]):
        whole = Turn("", 0, cut.num_samples)
        return [(_mono(cut, cut.id, whole, cut.supervisions, channel), whole)]
    utterances = []
    for segment, turn in turns:
        before, after = segment.start, cut.duration - segment.end
        if max(abs(before), abs(after)) < _ROUNDING and cut.duration < cut.recording.duration:
            return [(_mono(cut, cut.id, turn, [segment], channel), turn)]
        name = segment.id if min(before, after) > -_ROUNDING else f"{segment.id}-{cut.id}"
        utterances.append((_mono(cut, name, turn, [segment], channel), turn))
    return utterances


def beamformed_cuts(cut: Any, enhancer: Enhancer, reference: int | None) -> list[tuple[MonoCut, Array]]:
    """Return the mono cuts that a `MultiCut` becomes, each with its samples as heard at channel `reference`."""
    if not cut.has_recording:
        raise InputError("it has no recording to beamform. Give cuts that have one")
    if reference not in (None, *cut.channel):
        raise InputError(f"it has no channel {reference}. Choose among {cut.channel}")
    require_few_microphones(len(cut.channel))
    channels = sorted(cut.channel, key=lambda channel: channel != reference)
    with reading():
        stored = [channel for channel in cut.recording.channel_ids if channel in cut.channel]  # the order of the rows
        audio = dict(zip(stored, cut.load_audio(), strict=True))
    rows = [as_samples(audio[channel]) for channel in channels]
    turns = [(segment, turn) for segment in cut.supervisions if (turn := _turn(segment, cut)).start < turn.stop]
    cuts, wanted = zip(*_utterances(cut, turns, channels[0]), strict=True)
    recording = ArrayRecording(rows, cut.sampling_rate, wanted, [turn for _, turn in turns])
    beams, faults = beamform_in_memory(recording, enhancer)
    for row, fault in faults.items():
        log.warning("cut %s: channel %d %s, and is left out where it is so", cut.id, channels[row], fault)
    return list(zip(cuts, beams, strict=True))
