"""Transcripts with a file for each recording: subtitles, label files and plain text, and which belongs to which."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from mdfront.errors import InputError
from mdfront.io.audio.formats import SUFFIXES, TRANSCRIPT_SUFFIXES
from mdfront.io.subtitles import Cue, are_subtitles, spoken_cues, without_talkers
from mdfront.io.text import read_text

_TIMED = re.compile(r"([0-9.]+)\s+([0-9.]+)(?:\s+(.*))?")  # TIMIT's, HTK's and Audacity's lines
_PAUSES = ("sil", "sp", "h#")
_YEAR_DIGITS = 4  # A single line may start with two numbers that were spoken.
# As downloaders and players name subtitles: talk.en, talk.pt-BR, talk.en-orig, talk.eng.sdh
_LANGUAGE = re.compile(r"(.+?)\.([a-z]{2,3})(?:[-_][a-z0-9]+)*(?:\.(?:sdh|cc|hi|forced|default|auto))*", re.IGNORECASE)


class Transcript(NamedTuple):
    text: str
    cues: tuple[Cue, ...] = ()  # if it came from subtitles


def read_transcript(path: Path) -> Transcript:
    """Read the words of one recording, without the times, styles and names of subtitles and label files."""
    text = read_text(path)
    if are_subtitles(text):
        cues = spoken_cues(text, str(path))
        return Transcript(" ".join(cue.text for cue in cues), tuple(cues))
    lines = list(filter(None, text.split("\n")))
    timed = [match for line in lines if (match := _TIMED.fullmatch(line))]
    is_timed = len(timed) > 1 or any(not match[1].strip("0.") or len(match[2]) > _YEAR_DIGITS for match in timed)
    if is_timed and len(timed) == len(lines):
        lines = [match[3] for match in timed if match[3] and match[3] not in _PAUSES]
    return Transcript(" ".join(filter(None, without_talkers(lines))))


def _recording_and_language(name: str, path: Path, is_recording: Callable[[str], object]) -> tuple[str, str]:
    """Split the name of talk.en.vtt into talk and en, unless a recording is called talk.en."""
    match = _LANGUAGE.fullmatch(name)
    if not match or is_recording(name) or name.lower().endswith(SUFFIXES):
        return name, ""
    is_language = is_recording(match[1]) or path.suffix.lower() in (".srt", ".vtt")
    return (match[1], match[2].lower()) if is_language else (name, "")


def transcript_files(
    names: Mapping[Path, str], is_recording: Callable[[str], object], language: str | None = None
) -> dict[str, Path]:
    """Choose one transcript for each recording's name. `names` has each file's own, without its suffix.

    One with no language in its name comes first, then one in `language`; and of those, the plainest kind.
    """
    offers, chosen = defaultdict[str, dict[str, Path]](dict), {}
    paths = [path for path in names if path.suffix.lower() in TRANSCRIPT_SUFFIXES]
    for path in sorted(paths, key=lambda path: (TRANSCRIPT_SUFFIXES.index(path.suffix.lower()), len(path.name), path)):
        recording, code = _recording_and_language(names[path], path, is_recording)
        offers[recording].setdefault(code, path)
    wanted = re.split("[-_]", (language or "").lower())[0]
    for recording, by_language in offers.items():
        first, *others = by_language.values()
        if others and not by_language.keys() & {"", wanted}:
            raise InputError(
                f"{first} and {others[0].name} are of one recording. Choose with --language, or remove one"
            )
        chosen[recording] = by_language.get("") or by_language.get(wanted) or first
    return chosen
