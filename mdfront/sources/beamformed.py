"""A source that gives each utterance of another one channel, made from all of its recording's."""

import logging
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Signal, stretch_of
from mdfront.enhancer.beamforming import Beams, beamform_each, find_speech
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.windows import ArrayRecording, Turn
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.io.audio.clips import Audio, Clip
from mdfront.io.rttm import SpeakerTurn, read_rttm, turns_in
from mdfront.io.spool import SpooledRows, gathered
from mdfront.jobs.pool import one_by_one
from mdfront.sources.analysis import METHOD_SIDES, method_sides, sides_at
from mdfront.sources.audio import AudioFile, AudioSource, Segments
from mdfront.sources.base import Source, Utterance, Wrapper
from mdfront.sources.microphones import MicrophoneReader

log = logging.getLogger(__name__)

_NO_NAMES = "waveform", "<NA>"  # pyannote's, for audio that it was given in memory


def read_turns(rttm: str, recordings: AudioSource) -> dict[str, list[SpeakerTurn]]:
    """Read who speaks when in each of a source's recordings."""
    if (keys := recordings.keys()) is None:
        raise InputError(
            f"--rttm needs recordings that can be looked up, and {recordings.name} is an archive. Give an scp"
        )
    if isinstance(recordings, AudioFile) and len(turns := read_rttm(rttm)) == 1:
        (name,) = turns  # One file and one recording belong together, whatever their names.
        stems = ["_".join(Path(file).stem.split()) for file in recordings.microphones(name)]
        if name not in _NO_NAMES and not any(stem.startswith(Path(name).stem) for stem in stems):
            log.warning("%s has the turns of %s, which are taken for those of %s", rttm, name, recordings.name)
        return turns
    return turns_in(keys, rttm)


def _talker_of(span: tuple[int, int], turns: Sequence[Turn], speaker: str) -> str:
    """Find an utterance among an RTTM file's talkers: by its speaker's name, or else by the turn that fits it best."""

    def fit(turn: Turn) -> tuple[bool, float]:
        shared = min(turn.stop, span[1]) - max(turn.start, span[0])
        return turn.talker == speaker, shared / (max(turn.stop, span[1]) - min(turn.start, span[0]))

    near = [turn for turn in turns if turn.start < span[1] and turn.stop > span[0]]
    return max(near, key=fit).talker if near else speaker


class _Planned(NamedTuple):
    """The utterances that share an `ArrayRecording`."""

    utterances: list[Utterance]
    audio: Audio  # without its samples
    numbers: list[int]  # of the channels


class Beamformed(Wrapper):
    """Beamforms another source. Who speaks when comes from an RTTM file, or else the segments and `speakers`."""

    def __init__(
        self,
        inner: Source,
        read: MicrophoneReader,
        enhancer: Enhancer,
        description: Description,
        speakers: dict[str, str] | None,
    ) -> None:
        super().__init__(inner)
        self.read, self.enhancer, self.description, self.speakers = read, enhancer, description, speakers or {}
        self.segments = read.recordings.segments if isinstance(read.recordings, Segments) else {}
        rttm = self.context.flags.rttm
        self.has_other_turns = isinstance(read.recordings, Segments) and rttm not in (None, read.recordings.listed_in)
        self.turns: dict[str, list[SpeakerTurn]] = defaultdict(list)
        if rttm and self.has_other_turns:
            self.turns |= turns_in({segment.recording for segment in self.segments.values()}, rttm)
        for key, segment in () if self.has_other_turns else self.segments.items():
            self.turns[segment.recording].append(
                SpeakerTurn(self.speakers.get(key, key), segment.start, segment.end or np.inf)
            )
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
        in_seconds = self.turns[first.recording or first.key]
        turns = [Turn(name, round(start * rate), round(min(end * rate, length))) for name, start, end in in_seconds]

        def with_turn(utterance: Utterance) -> tuple[Utterance, Turn]:
            with blaming(utterance.origin, utterance.key):
                span, speaker = self.read.span(utterance), self.speakers.get(utterance.key, utterance.key)
            return utterance, Turn(_talker_of(span, turns, speaker) if self.has_other_turns else speaker, *span)

        wanted = []
        for utterance, turn in tally.survivors(with_turn, group):
            if turn.start == length and self.context.flags.rttm:
                tally.skip(f"{utterance.key} starts after the end of its recording")
            else:
                wanted.append((utterance, turn))
        if wanted:
            self._planned.append(planned([utterance for utterance, _ in wanted]))
            yield microphones.recording([turn for _, turn in wanted], turns)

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
        if not self.segments:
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
