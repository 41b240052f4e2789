"""What was said in each recording, cut into utterances by its subtitles and by the sides of a call."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from mdfront.errors import InputError
from mdfront.io.subtitles import Cue
from mdfront.io.transcript_files import Transcript, read_transcript, transcript_files
from mdfront.io.transcripts import Matcher, Names, read_with_cues

# What ends the names of the transcripts of a call's first and second channel.
_SIDES = (("a", "b"), ("l", "r"), ("left", "right"), ("0", "1"), ("1", "2"), ("ch0", "ch1"), ("ch1", "ch2"))
_SIDE = re.compile(r"(.+)[-._]([ablr]|left|right|(?:ch)?[0-2])", re.IGNORECASE)
# In seconds. An utterance ends at the first pause or full stop after the shortest length, at the first cue after the
# longest, and at any silence.
_SHORTEST, _LONGEST, _PAUSE, _SILENCE = 5.0, 20.0, 0.2, 3.0
_MARGIN = 0.5  # seconds around an utterance, as cues are seldom exact
_UNCUT = 30.0  # seconds that are heard of a recording with one utterance, wherever its cues stand
_FULL_STOP = re.compile(r"[.!?…。！？։؟।]\W*$")


class Reference(NamedTuple):
    """An utterance's words, and where in its recording they are."""

    name: str
    text: str
    channel: int | None = None
    start: float = 0.0  # seconds
    end: float = math.inf  # may lie beyond the recording's

    def span(self, count: int, rate: int) -> slice:
        """Return its place among the `count` samples of its recording."""
        if self.start and self.start * rate >= count:
            raise InputError(
                f"it lasts {count / rate:.1f} s, but its subtitles go on after {self.start:.1f} s. Give its own ones"
            )
        return slice(round(self.start * rate), round(min(self.end * rate, count)))


def _joined(cues: Sequence[Cue]) -> list[Cue]:
    """Join cues into utterances."""
    utterances = list(cues[:1])
    for cue in cues[1:]:
        last = utterances[-1]
        length, gap = cue.start - last.start, cue.start - last.end
        is_break = gap >= _PAUSE or (gap >= 0 and _FULL_STOP.search(last.text))
        if gap >= _SILENCE or length >= (_SHORTEST if is_break else _LONGEST):
            utterances.append(cue)
        else:
            utterances[-1] = Cue(last.start, max(last.end, cue.end), f"{last.text} {cue.text}")
    return utterances


def cut_at_cues(name: str, transcript: Transcript, channel: int | None = None) -> list[Reference]:
    """Cut a transcript into utterances that do not overlap. One without cues stays whole."""
    utterances = _joined(transcript.cues)
    if len(utterances) < 2:
        end = max(_UNCUT, utterances[0].end + _MARGIN) if utterances else math.inf
        start = utterances[0].start - _MARGIN if utterances and end > _UNCUT else 0.0
        return [Reference(name, transcript.text, channel, max(0.0, start), end)]
    references, border = [], 0.0
    for number, (utterance, following) in enumerate(zip(utterances, [*utterances[1:], None], strict=True), 1):
        start = max(border, utterance.start - _MARGIN)
        border = min(following.start, (utterance.end + following.start) / 2) if following else math.inf
        end = min(border, utterance.end + _MARGIN)
        references.append(Reference(f"{name}#{number}", utterance.text, channel, start, end))
    return references


def _calls(names: Iterable[str], recording_of: Callable[[str], str | None]) -> dict[str, list[str]]:
    """Find the recordings that have a transcript for each side, such as call.A and call.B. Returns those names."""
    sides = defaultdict[str, dict[str, str]](dict)
    for name in names:
        side = _SIDE.fullmatch(name)
        if side and not recording_of(name) and (recording := recording_of(side[1])):
            sides[recording][side[2].lower()] = name
    return {
        key: [found[end] for end in pair] for key, found in sides.items() for pair in _SIDES if found.keys() == {*pair}
    }


def _beside(paths: Names, language: str | None) -> tuple[dict[str, Transcript], dict[str, list[str]]]:
    """Read the transcripts that lie beside recordings: by key, and a call's by the names that are returned too."""
    located = {key: os.path.normpath(path) for key, path in paths.items() if os.path.isfile(path)}
    keys = {name: key for key, path in located.items() for name in (os.path.splitext(path)[0], path)}

    def is_wanted(name: str) -> bool:
        side = _SIDE.fullmatch(name)
        return name in keys or bool(side and side[1] in keys)

    names = {}
    for folder in {Path(path).parent for path in located.values()}:
        for file in folder.iterdir():
            name = os.path.splitext(file)[0]
            if any(is_wanted(name[: dot.start()]) for dot in re.finditer(r"\.|$", name)):
                names[file] = name
    files = transcript_files(names, is_wanted, language)
    calls = _calls(files, keys.get)
    chosen = {name: files[name] for sides in calls.values() for name in sides}
    for key, path in located.items():
        if found := files.get(path) or files.get(os.path.splitext(path)[0]):
            chosen[key] = found
    return {name: read_transcript(file) for name, file in chosen.items()}, calls


def read_references(
    listed: Path | str | None, paths: Names, column: str | None = None, language: str | None = None
) -> dict[str, list[Reference]]:
    """Read the utterances of each recording, from the transcripts `listed` or else from those beside it.

    `paths` has each key's file. Where that is empty, as for a segment or for features, the transcript stays whole.
    """
    if listed:
        transcripts = read_with_cues(listed, paths, column, language)
        calls = _calls(transcripts, Matcher({key: path for key, path in paths.items() if path}))
    else:
        transcripts, calls = _beside(paths, language)
    references = {}
    for key, sides in calls.items():
        cut = (cut_at_cues(f"{key}#{'AB'[n]}", transcripts.pop(name), n) for n, name in enumerate(sides))
        references[key] = [reference for side in cut for reference in side]
    for key, transcript in transcripts.items():
        references.setdefault(
            key, cut_at_cues(key, transcript) if paths.get(key) else [Reference(key, transcript.text)]
        )
    return references
