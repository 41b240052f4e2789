"""A source that gives each utterance of another one channel, made from all of its recording's."""

import logging
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mdfront.arrays import Signal, stretch_of
from mdfront.enhancer.beamforming import Beams, beamform_each, find_speech
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.windows import ArrayRecording, Turn
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.io.audio.clips import Audio, Clip
from mdfront.io.spool import SpooledRows, gathered
from mdfront.jobs.pool import one_by_one
from mdfront.sources.analysis import METHOD_SIDES, method_sides, sides_at
from mdfront.sources.base import Source, Utterance, Wrapper
from mdfront.sources.microphones import MicrophoneReader
from mdfront.sources.turns import Talkers

log = logging.getLogger(__name__)


class _Planned(NamedTuple):
    """The utterances that share an `ArrayRecording`."""

    utterances: list[Utterance]
    audio: Audio  # without its samples
    numbers: list[int]  # of the channels


class Beamformed(Wrapper):
    """Beamforms the utterances of another source, each for its own talker where that is known."""

    def __init__(
        self, inner: Source, read: MicrophoneReader, enhancer: Enhancer, description: Description, talkers: Talkers
    ) -> None:
        super().__init__(inner)
        self.read, self.enhancer, self.description, self.talkers = read, enhancer, description, talkers
        self._planned, self._store = deque[_Planned](), SpooledRows()

    def _steered(self, utterance: Utterance) -> ArrayRecording:
        """Plan an utterance that tables beside the input describe, at its reference microphone."""
        with blaming(utterance.origin, utterance.key):
            audio = self.read.heard(utterance)
        utterance.sides = sides_at(utterance, self.read(utterance).microphones.numbers[0])
        (reference, rate), config = audio.signal(), replace(self.description.mel, dither=0.0)
        sides = method_sides(utterance, self.description, config, len(reference), rate)
        with blaming(utterance.origin, utterance.key):
            steering = find_speech(self.enhancer, reference, rate, config, **sides)
        return ArrayRecording(audio.channels, rate, [Turn("", 0, len(reference))], steering=steering)

    def _plan(self, group: list[Utterance]) -> Iterator[ArrayRecording]:
        """Yield the work for the utterances of one recording, and note in `_planned` which each is for."""
        tally, first = self.context.tally, group[0]
        try:
            with blaming(first.origin, first.key):
                audio, microphones = self.read(first)
        except InputError as error:
            return tally.bad(error, len(group))
        planned = partial(_Planned, audio=audio._replace(channels=[]), numbers=microphones.numbers)
        if first.sides.keys() & METHOD_SIDES:
            for utterance, recording in tally.survivors(lambda item: (item, self._steered(item)), group):
                self._planned.append(planned([utterance]))
                yield recording
            return
        rate, length = audio.form.rate, len(audio.channels[0])
        turns = self.talkers.turns(first.recording or first.key, rate, length)

        def with_turn(utterance: Utterance) -> tuple[Utterance, Turn]:
            with blaming(utterance.origin, utterance.key):
                span = self.read.span(utterance)
            return utterance, Turn(self.talkers.talker_of(utterance.key, span, turns, rate), *span)

        wanted = defaultdict(list)  # by whether each has one talker
        for utterance, turn in tally.survivors(with_turn, group):
            if turn.start == length and self.context.flags.rttm:
                tally.skip(f"{utterance.key} starts after the end of its recording")
            else:
                wanted[bool(turn.talker)].append((utterance, turn))
        for has_talker, pairs in wanted.items():
            self._planned.append(planned([utterance for utterance, _ in pairs]))
            yield microphones.recording([turn for _, turn in pairs], turns if has_talker else ())

    def _park(self, samples: Signal) -> Signal:
        start = len(self._store.signal())
        self._store.append(samples[:])
        return stretch_of(self._store.signal(), start, start + len(samples))

    def _finished(self, utterance: Utterance, audio: Audio, beams: Beams, number: int) -> Utterance:
        assert isinstance(utterance.audio, Clip)
        audio = audio._replace(channels=[gathered(beams.blocks(number))], start=utterance.audio.start)
        return replace(utterance, audio=audio)

    def _results(self, groups: Iterable[list[Utterance]]) -> Iterator[tuple[str, partial[Utterance]]]:
        """Yield the key of each good utterance, and a function that reads its result from the disk."""
        recordings = (recording for group in groups for recording in self._plan(group))
        map_windows = one_by_one(self.context.flags.jobs, self.context.stack)
        for beams in beamform_each(recordings, self.enhancer, map_windows, self._park):
            utterances, audio, numbers = self._planned.popleft()
            name = utterances[0].recording or utterances[0].key
            if isinstance(beams, InputError):
                self.context.tally.bad(InputError(f"{self.name}, recording {name}: {beams}"), len(utterances))
                continue
            for row, fault in sorted(beams.faults.items()):
                log.warning("recording %s: channel %d %s, and is left out where it is so", name, numbers[row], fault)
            for number, utterance in enumerate(utterances):
                yield utterance.key, partial(self._finished, utterance, audio, beams, number)

    def alone(self, utterance: Utterance) -> Utterance:
        """Beamform just one of the other source's utterances."""
        self.context.tally.skip_bad = False
        return next(self._results([[utterance]]))[1]()

    def __iter__(self) -> Iterator[Utterance]:
        if not self.talkers.segments:
            for _, finish in self._results([utterance] for utterance in self.inner):
                yield finish()
                self._store = SpooledRows()
            return
        # A recording's segments need not be neighbours, so the results of all wait in one store.
        utterances, groups = list(self.inner), defaultdict(list)
        for utterance in utterances:
            groups[utterance.recording].append(utterance)
        results, waiting = self._results(groups.values()), {}
        for utterance in utterances:
            while utterance.key not in waiting and (result := next(results, None)):
                waiting[result[0]] = result[1]
            if utterance.key in waiting:
                yield waiting.pop(utterance.key)()
