"""NIST's RTTM files, in which diarisers say who speaks when."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from mdfront.errors import InputError
from mdfront.io.text import check_key, read_lines, to_bytes, words_of

log = logging.getLogger(__name__)

_OTHER_TYPES = "SPKR-INFO SEGMENT NOSCORE NO_RT_METADATA LEXEME NON-LEX NON-SPEECH FILLER EDIT IP SU CB A/P"
_HEADING, _EMPTY = "TYPE", "<NA>"
_NUMBER = re.compile(r"-?[0-9.]+(e[-+]?[0-9]+)?")
_SCORED = re.compile(r"\s-?[0-9]*\.[0-9]+(\s+<NA>)?$")  # a line that ends in a confidence
_SHORTEST_SECONDS = 0.001


class SpeakerTurn(NamedTuple):
    """Times are in seconds."""

    speaker: str
    start: float
    end: float


Turns = dict[str, list[SpeakerTurn]]  # by recording


def _fields(words: list[str]) -> tuple[str, float, float, list[str]]:
    """Return a line's recording, start and duration, and the words from the talker's name on.

    A recording's name may hold spaces, so the times are found as the two words before the first empty field.
    """
    empty = words.index(_EMPTY, 5) if _EMPTY in words[5:] else 5
    times = empty - 2 if _NUMBER.fullmatch(words[empty - 1]) and words[empty + 1] == _EMPTY else 3
    return "_".join(words[1 : times - 1]), float(words[times]), float(words[times + 1]), words[times + 4 :]


def _talker(words: list[str], has_scores: bool) -> str:
    """Join the words of a name. A confidence and a lookahead may follow it; a whole number is one only among others."""
    name, may_be_number = list(words), True
    for _ in range(2):
        if name[-1:] == [_EMPTY]:
            name.pop()
        elif may_be_number and len(name) > 1 and _NUMBER.fullmatch(name[-1]) and (has_scores or "." in name[-1]):
            name, may_be_number = name[:-1], False
    return "_".join(name)


def _parse(where: str, line: str, has_scores: bool) -> tuple[str, SpeakerTurn]:
    words = words_of(line)
    try:
        recording, start, duration, rest = _fields(words)
        talker = _talker(rest, has_scores)
        if words[0].upper() != "SPEAKER" or not math.isfinite(start + duration) or min(start + duration, duration) < 0:
            raise ValueError
        if not talker or _EMPTY in talker:
            raise ValueError
    except (IndexError, ValueError):
        raise InputError(
            f"{where}: '{line[:80]}' is no turn. Write: SPEAKER recording 1 start duration <NA> <NA> talker <NA> <NA>"
        ) from None
    check_key(recording + talker, where)
    return recording, SpeakerTurn(talker, max(start, 0.0), start + duration)


def read_rttm(path: Path | str) -> Turns:
    """Read the turns of each recording. Comments, other types of line and turns of no length are passed over.

    Spaces in a name become underscores, as in the key of a file.
    """
    skipped = _HEADING, *_OTHER_TYPES.split()
    lines = [(where, line) for where, line in read_lines(path) if not line.startswith((";", "#"))]
    lines = [(where, line) for where, line in lines if words_of(line)[0].upper() not in skipped]
    has_scores = any(_SCORED.search(line) for _, line in lines)
    turns = defaultdict(list)
    for where, line in lines:
        recording, turn = _parse(where, line, has_scores)
        if turn.end - turn.start >= _SHORTEST_SECONDS:
            turns[recording].append(turn)
    if not turns:
        raise InputError(f"{path} has no SPEAKER line. Give an RTTM file from a diariser")
    return dict(turns)


def turns_in(recordings: Collection[str], turns: Turns, path: Path | str) -> Turns:
    """Keep the turns of these recordings alone, and warn of any that has none. They were read from `path`."""
    missing = [name for name in recordings if name not in turns]
    if len(missing) == len(recordings):
        raise InputError(f"{path} has {min(turns)}, but no turn in {min(missing, default='')}. Give both one name")
    if missing:
        log.warning("%s has no turn in %d recordings, such as %s", path, len(missing), missing[0])
    return {name: turns[name] for name in recordings if name in turns}


def format_rttm(turns: Turns) -> bytes:
    """Format the turns of each recording as an RTTM file."""
    lines = (
        f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {talker} <NA> <NA>\n"
        for recording, spoken in turns.items()
        for talker, start, end in spoken
    )
    return to_bytes("".join(lines))


def as_segments(turns: Turns) -> tuple[dict[str, str], dict[str, str]]:
    """Make an utterance of each turn. Returns the tables `segments` and `utt2spk`.

    A diariser's names hold only within a recording, so a speaker is RECORDING-NAME. A key adds the times, in ms.
    """
    segments, speakers = {}, {}
    for recording, spoken in turns.items():
        for name, start, end in sorted(spoken):
            key = f"{recording}-{name}-{round(1000 * start):08d}-{round(1000 * end):08d}"
            segments[key], speakers[key] = f"{recording} {start:.4f} {end:.4f}", f"{recording}-{name}"
    return segments, speakers
