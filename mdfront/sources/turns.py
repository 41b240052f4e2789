"""Who speaks when in each of a source's recordings: by an RTTM file, or as found from the microphones."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mdfront.enhancer.windows import Turn
from mdfront.errors import InputError, NothingDoneError, blaming
from mdfront.io.kaldi.data_dir import Segment
from mdfront.io.rttm import SpeakerTurn, Turns, turns_in
from mdfront.sources.audio import AudioFile, AudioSource
from mdfront.sources.microphones import MicrophoneReader

log = logging.getLogger(__name__)

_NO_NAMES = "waveform", "<NA>"  # pyannote's, for audio that it was given in memory
_OWN_TURN_SECONDS = 1.0  # Less may be a diariser's loose boundary.


def _shared(turn: Turn, start: int, stop: int) -> int:
    return max(0, min(turn.stop, stop) - max(turn.start, start))


class Talkers:
    """Who speaks when in each recording: by the `other` turns if there are any, else by the segments' `speakers`."""

    def __init__(self, segments: dict[str, Segment], speakers: dict[str, str], other: Turns | None) -> None:
        self.segments, self.speakers, self.has_other_turns = segments, speakers, other is not None
        self._turns: Turns = defaultdict(list, other or {})
        for key, segment in () if self.has_other_turns else segments.items():
            turn = SpeakerTurn(speakers.get(key, key), segment.start, segment.end or np.inf)
            self._turns[segment.recording].append(turn)

    def turns(self, recording: str, rate: int, length: int) -> list[Turn]:
        """Return a recording's turns in samples, of which it has `length`."""
        spoken = self._turns[recording]
        return [Turn(name, round(start * rate), round(min(end * rate, length))) for name, start, end in spoken]

    def talker_of(self, key: str, span: tuple[int, int], turns: Sequence[Turn], rate: int) -> str:
        """Find an utterance's talker: by its speaker's name, or else by the turn that fits it best.

        It is nobody's, "", if another talker has a turn of their own within it, who would otherwise be lost.
        """
        speaker, near = self.speakers.get(key, key), [turn for turn in turns if _shared(turn, *span) > 0]
        if not self.has_other_turns or not near or any(turn.talker == speaker for turn in near):
            return speaker
        best = max(near, key=lambda turn: _shared(turn, *span) / (max(turn.stop, span[1]) - min(turn.start, span[0])))
        spoken = [turn for turn in near if turn.talker == best.talker]
        for _, start, stop in near:
            start, stop = max(start, span[0]), min(stop, span[1])
            if stop - start - sum(_shared(turn, start, stop) for turn in spoken) > _OWN_TURN_SECONDS * rate:
                return ""
        return best.talker


def _matched(turns: Turns, rttm: str, recordings: AudioSource, keys: list[str]) -> Turns:
    if isinstance(recordings, AudioFile) and len(turns) == 1:
        (name,) = turns  # One file and one recording belong together, whatever their names.
        stems = ["_".join(Path(file).stem.split()) for file in recordings.microphones(name)]
        if name not in _NO_NAMES and not any(stem.startswith(Path(name).stem) for stem in stems):
            log.warning("%s has the turns of %s, which are taken for those of %s", rttm, name, recordings.name)
        return turns
    return turns_in(keys, turns, rttm)


def _found(read: MicrophoneReader, keys: list[str]) -> Turns:
    recordings, context = read.recordings, read.recordings.context

    def find(key: str) -> tuple[str, list[SpeakerTurn]] | None:
        utterance = recordings[key]
        with blaming(f"{recordings.name}, recording {key}"):
            turns = read(utterance).microphones.turns(context.flags.talkers)
        if not turns:
            context.tally.skip(f"{recordings.name}, recording {key}: nobody speaks in it")
            return None
        log.info("recording %s: %d talkers take %d turns", key, len({turn.speaker for turn in turns}), len(turns))
        return key, turns

    if not (found := dict(context.tally.survivors(find, keys))):
        raise NothingDoneError(f"no talker was found in {recordings.name}. Check it, and any warnings above")
    return found


def turns_of(read: MicrophoneReader, named: list[str], given: Turns) -> Turns | None:
    """Return the turns `given` by --rttm, or found by --diarise, of the `named` recordings or else of all."""
    recordings, flags = read.recordings, read.recordings.context.flags
    if not (flags.rttm or flags.diarise):
        return None
    if flags.rttm and named:
        return turns_in(named, given, flags.rttm)
    if (keys := named or recordings.keys()) is None:
        raise InputError(
            f"turns need recordings that can be looked up, and {recordings.name} is an archive. Give an scp"
        )
    return _matched(given, flags.rttm, recordings, keys) if flags.rttm else _found(read, keys)
