"""The stage of a run that gives each utterance one channel, made from all of its recording's."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from mdfront.arrays import LazySignal, Signal
from mdfront.engine.beamforming import Beamformer, Beams
from mdfront.engine.engine import Engine
from mdfront.engine.windows import Cells, Turn, Window, overlap_added, windows_of
from mdfront.errors import InputError, blaming
from mdfront.io.rttm import SpeakerTurn
from mdfront.io.spool import SpooledArrays, gathered
from mdfront.runs.array_recordings import ArrayRecordings, Microphones
from mdfront.runs.front_end import METHOD_SIDES, method_sides
from mdfront.runs.parallel import CHUNK_BYTES, ordered_map
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance, sides_at

log = logging.getLogger(__name__)


class _Task(NamedTuple):
    group: int
    window: Window | None  # None stands for a group without any

    def size(self) -> int:
        return min(self.window.samples.nbytes, CHUNK_BYTES) if self.window else 0


def _work(beamformer: Beamformer, task: _Task) -> tuple[int, Beams]:
    return task.group, beamformer(task.window) if task.window else Beams({}, {})


@dataclass
class _Group:
    """The utterances that share a recording's windows. Their parts wait in `store`."""

    utterances: list[Utterance]
    store: SpooledArrays
    microphones: Microphones | None = None  # without their samples
    parts: dict[str, list[tuple[int, str]]] = field(default_factory=dict)  # of each good one: a start, a key in `store`

    def add(self, utterance: Utterance, start: int, samples: Signal) -> None:
        self.store.put(name := f"{utterance.key} {start}", samples[:])
        self.parts[utterance.key].append((start, name))

    def finished(self, utterance: Utterance) -> Iterator[Utterance]:
        """Yield the utterance with its one channel, unless it was bad."""
        if utterance.key in self.parts:
            assert utterance.clip and self.microphones
            parts = ((start, self.store[name][0]) for start, name in self.parts[utterance.key])
            audio = gathered(overlap_added(parts)), self.microphones.form
            yield replace(utterance, clip=replace(utterance.clip, channel=None, data=None, beamformed=audio))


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


class _Stage:
    def __init__(self, source: Source, recordings: ArrayRecordings, engine: Engine, jobs: int) -> None:
        self.source, self.recordings, self.beamformer, self.jobs = source, recordings, Beamformer(engine), jobs
        self.turns = recordings.turns_by_recording(source.speakers)
        self.groups: dict[int, _Group] = {}

    def _given_cells(self, utterance: Utterance, microphones: Microphones, reference: Signal) -> Cells:
        """The tables beside the input describe the utterance at its reference microphone."""
        utterance.sides = sides_at(utterance, microphones.numbers[0])
        rate, description = microphones.form.rate, self.source.description
        config = replace(description.mel, dither=0.0)
        sides = method_sides(utterance, description, config, len(reference), rate)
        return self.beamformer.cells(reference, rate, config, **sides)

    def _plan(self, group: _Group, microphones: Microphones) -> Iterator[Iterator[Window]]:
        """Yield the windows of all the utterances together. One that tables beside the input steer has its own."""
        signals, rate = microphones.signals, microphones.form.rate
        recording, speakers = self.recordings.recording_of(group.utterances[0].key), self.source.speakers or {}
        turns, wanted = _in_samples(self.turns.get(recording, ()), rate, len(signals[0])), {}
        for n, utterance in enumerate(group.utterances):
            assert utterance.clip
            try:
                with blaming(utterance.origin, utterance.key):
                    start, stop = utterance.clip.span(rate, len(signals[0]))
                if utterance.sides.keys() & METHOD_SIDES:
                    own = [_stretch(signal, start, stop) for signal in signals]
                    cells = self._given_cells(utterance, microphones, own[0])
                    group.parts[utterance.key] = []
                    yield windows_of(own, rate, {n: Turn("", 0, stop - start)}, (), cells)
                else:
                    talker = speakers.get(utterance.key, utterance.key)
                    if self.recordings.turns:
                        talker = _talker_of((start, stop), turns, talker)
                    wanted[n], group.parts[utterance.key] = Turn(talker, start, stop), []
            except InputError as error:
                self.source.tally.bad(error)
        yield windows_of(signals, rate, wanted, turns)

    def _windows(self, group: _Group) -> Iterator[Window]:
        first = group.utterances[0]
        assert first.clip
        try:
            with blaming(first.origin, first.key):
                microphones = self.recordings.microphones(first.key, first.clip)
        except InputError as error:
            for _ in group.utterances:
                self.source.tally.bad(error)
            return
        if len(microphones.signals) == 1:
            log.warning("%s has one channel, so there is nothing to beamform", first.clip.location)
        group.microphones = microphones._replace(signals=[])
        for windows in self._plan(group, microphones):
            with blaming(first.origin, first.key):
                yield from windows

    def _tasks(self, groups: Iterable[_Group]) -> Iterator[_Task]:
        for number, group in enumerate(groups):
            self.groups[number], windows = group, self._windows(group)
            yield _Task(number, next(windows, None))
            yield from (_Task(number, window) for window in windows)

    def run(self, groups: Iterable[_Group]) -> Iterator[_Group]:
        """Yield each group when all its windows are done. The windows of all groups share the jobs."""
        results = ordered_map(partial(_work, self.beamformer), self._tasks(groups), self.jobs)
        self.source.stack.callback(results.close)
        for number, own in itertools.groupby(results, itemgetter(0)):
            group, faults = self.groups.pop(number), dict[int, str]()
            for _, beams in own:
                faults = beams.faults | faults
                for n, (start, samples) in beams.parts.items():
                    group.add(group.utterances[n], start, samples)
            for row, fault in sorted(faults.items()):
                assert group.microphones
                recording, channel = (
                    self.recordings.recording_of(group.utterances[0].key),
                    group.microphones.numbers[row],
                )
                log.warning("recording %s: channel %d %s, and is left out where it is so", recording, channel, fault)
            yield group


def _segments(stage: _Stage, utterances: list[Utterance]) -> Iterator[Utterance]:
    """A recording's segments need not be neighbours, so the results of all wait in one store."""
    by_recording, store = defaultdict(list), SpooledArrays()
    for utterance in utterances:
        by_recording[stage.recordings.recording_of(utterance.key)].append(utterance)
    groups, done = stage.run(_Group(own, store) for own in by_recording.values()), dict[str, _Group]()
    for utterance in utterances:
        if utterance.key not in done:
            group = next(groups)
            done |= {own.key: group for own in group.utterances}
        yield from done.pop(utterance.key).finished(utterance)


def beamformed(utterances: Iterable[Utterance], source: Source, engine: Engine, jobs: int = 1) -> Iterator[Utterance]:
    """Yield the utterances in their order, each with one channel; or as they are, if the run does not beamform."""
    if not isinstance(source.recordings, ArrayRecordings):
        yield from utterances
        return
    stage = _Stage(source, source.recordings, engine, jobs)
    if source.recordings.segments is not None:
        yield from _segments(stage, list(utterances))
        return
    for group in stage.run(_Group([utterance], SpooledArrays()) for utterance in utterances):
        yield from group.finished(group.utterances[0])
