"""The stage of a run that gives each utterance one channel, made from all of its recording's."""

import logging
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mdfront.arrays import LazySignal, Signal
from mdfront.enhancer.beamforming import beamform_each, find_speech
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.windows import ArrayRecording, Turn
from mdfront.errors import InputError, blaming
from mdfront.io.rttm import SpeakerTurn
from mdfront.io.spool import SpooledRows, gathered
from mdfront.runs.array_recordings import ArrayRecordings
from mdfront.runs.front_end import METHOD_SIDES, method_sides
from mdfront.runs.parallel import ordered_map
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance, sides_at

log = logging.getLogger(__name__)


def _talker_of(span: tuple[int, int], turns: Sequence[Turn], speaker: str) -> str:
    """Find an utterance among an RTTM file's talkers: by its speaker's name, or else by the turn that fits it best."""

    def fit(turn: Turn) -> tuple[bool, float]:
        shared = min(turn.stop, span[1]) - max(turn.start, span[0])
        return turn.talker == speaker, shared / (max(turn.stop, span[1]) - min(turn.start, span[0]))

    near = [turn for turn in turns if turn.start < span[1] and turn.stop > span[0]]
    return max(near, key=fit).talker if near else speaker


def _in_samples(turns: Sequence[SpeakerTurn], rate: int, length: int) -> list[Turn]:
    return [Turn(name, round(start * rate), round(min(end * rate, length))) for name, start, end in turns]


def _stretch(signal: Signal, start: int, stop: int) -> Signal:
    return LazySignal(stop - start, lambda first, last: signal[start + first : start + last])


def beamformed(utterances: Iterable[Utterance], source: Source, engine: Enhancer, jobs: int = 1) -> Iterator[Utterance]:
    """Yield the utterances in their order, each with one channel; or as they are, if the run does not beamform."""
    if not isinstance(recordings := source.recordings, ArrayRecordings):
        yield from utterances
        return
    all_turns, planned = recordings.turns_by_recording(source.speakers), deque[Any]()
    groups: Iterable[list[Utterance]] = ([utterance] for utterance in utterances)
    if recordings.segments is not None:
        utterances, by_recording = list(utterances), defaultdict(list)
        for utterance in utterances:
            by_recording[recordings.recording_of(utterance.key)].append(utterance)
        groups = by_recording.values()

    def plan(group: list[Utterance]) -> Iterator[ArrayRecording]:
        first = group[0]
        assert first.clip and isinstance(recordings, ArrayRecordings)
        try:
            with blaming(first.origin, first.key):
                signals, numbers, form = recordings.microphones(first.key, first.clip)
        except InputError as error:
            for _ in group:
                source.tally.bad(error)
            return
        if len(signals) == 1:
            log.warning("%s has one channel, so there is nothing to beamform", first.clip.location)
        name, wanted = recordings.recording_of(first.key), []
        turns = _in_samples(all_turns.get(name, ()), form.rate, len(signals[0]))
        for utterance in group:
            assert utterance.clip
            try:
                with blaming(utterance.origin, utterance.key):
                    start, stop = utterance.clip.span(form.rate, len(signals[0]))
                if utterance.sides.keys() & METHOD_SIDES:
                    stretches = [_stretch(signal, start, stop) for signal in signals]
                    utterance.sides = sides_at(utterance, numbers[0])
                    config = replace(source.description.mel, dither=0.0)
                    sides = method_sides(utterance, source.description, config, stop - start, form.rate)
                    steering = find_speech(engine, stretches[0], form.rate, config, **sides)
                    planned.append(([utterance], name, numbers, form))
                    yield ArrayRecording(stretches, form.rate, [Turn("", 0, stop - start)], (), steering)
                else:
                    talker = (source.speakers or {}).get(utterance.key, utterance.key)
                    talker = _talker_of((start, stop), turns, talker) if recordings.turns else talker
                    wanted.append((utterance, Turn(talker, start, stop)))
            except InputError as error:
                source.tally.bad(error)
        if wanted:
            planned.append(([utterance for utterance, _ in wanted], name, numbers, form))
            yield ArrayRecording(signals, form.rate, [turn for _, turn in wanted], turns)

    def park(samples: Signal) -> Signal:
        start = len(store.signal())
        store.append(samples[:])
        return _stretch(store.signal(), start, start + len(samples))

    def results() -> Iterator[Utterance]:
        arrays = (recording for group in groups for recording in plan(group))
        for beams in beamform_each(arrays, engine, partial(ordered_map, jobs=jobs), park):
            group, name, numbers, form = planned.popleft()
            if isinstance(beams, InputError):
                with blaming(group[0].origin, group[0].key):
                    raise beams
            for row, fault in sorted(beams.faults.items()):
                log.warning("recording %s: channel %d %s, and is left out where it is so", name, numbers[row], fault)
            for n, utterance in enumerate(group):
                assert utterance.clip
                audio = gathered(beams.blocks(n)), form
                yield replace(utterance, clip=replace(utterance.clip, channel=None, data=None, beamformed=audio))

    store = SpooledRows()
    if recordings.segments is None:
        yield from results()
        return
    waiting, done = results(), dict[str, Utterance]()
    for utterance in utterances:
        while utterance.key not in done and (result := next(waiting, None)):
            done[result.key] = result
        if utterance.key in done:
            yield done.pop(utterance.key)
