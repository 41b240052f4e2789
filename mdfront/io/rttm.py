"""NIST's RTTM files, in which diarisers say who speaks when."""

import logging
import math
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from mdfront.errors import InputError
from mdfront.io.text import check_key, read_lines, words_of

log = logging.getLogger(__name__)

_OTHER_TYPES = "SPKR-INFO SEGMENT NOSCORE NO_RT_METADATA LEXEME NON-LEX NON-SPEECH FILLER EDIT IP SU CB A/P"
_HEADING = "TYPE"
_SHORTEST_SECONDS = 0.001


class SpeakerTurn(NamedTuple):
    """Times are in seconds."""

    speaker: str
    start: float
    end: float


def _parse(where: str, line: str) -> tuple[str, SpeakerTurn]:
    words = words_of(line)
    try:
        start, duration = float(words[3]), float(words[4])
        if words[0].upper() != "SPEAKER" or not math.isfinite(start + duration) or min(start, duration) < 0:
            raise ValueError
        if words[7] == "<NA>" or len(words) > 10:
            raise ValueError
    except (IndexError, ValueError):
        raise InputError(
            f"{where}: '{line[:80]}' is no turn. Write: SPEAKER recording 1 start duration <NA> <NA> talker <NA> <NA>"
        ) from None
    check_key(words[1] + words[7], where)
    return words[1], SpeakerTurn(words[7], start, start + duration)


def read_rttm(path: Path | str) -> dict[str, list[SpeakerTurn]]:
    """Read the turns of each recording. Comments, other types of line and turns of no length are passed over."""
    turns = defaultdict(list)
    for where, line in read_lines(path):
        if not line.startswith((";", "#")) and words_of(line)[0].upper() not in (_HEADING, *_OTHER_TYPES.split()):
            recording, turn = _parse(where, line)
            if turn.end - turn.start >= _SHORTEST_SECONDS:
                turns[recording].append(turn)
    if not turns:
        raise InputError(f"{path} has no SPEAKER line. Give an RTTM file from a diariser")
    return dict(turns)


def turns_in(recordings: Collection[str], path: Path | str) -> dict[str, list[SpeakerTurn]]:
    """Read the turns of these recordings alone, and warn of any that has none."""
    turns = read_rttm(path)
    missing = [name for name in recordings if name not in turns]
    if len(missing) == len(recordings):
        raise InputError(f"{path} has {min(turns)}, but no turn in {min(missing, default='')}. Give both one name")
    if missing:
        log.warning("%s has no turn in %d recordings, such as %s", path, len(missing), missing[0])
    return {name: turns[name] for name in recordings if name in turns}


def as_segments(turns: dict[str, list[SpeakerTurn]]) -> tuple[dict[str, str], dict[str, str]]:
    """Make an utterance of each turn. Returns the tables `segments` and `utt2spk`.

    A diariser's names hold only within a recording, so a speaker is RECORDING-NAME. A key adds the times, in ms.
    """
    segments, speakers = {}, {}
    for recording, own in turns.items():
        for name, start, end in sorted(own):
            key = f"{recording}-{name}-{round(1000 * start):08d}-{round(1000 * end):08d}"
            segments[key], speakers[key] = f"{recording} {start:.4f} {end:.4f}", f"{recording}-{name}"
    return segments, speakers
