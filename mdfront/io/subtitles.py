"""What is said in SRT and WebVTT subtitles, and when: each word once, without styles or the talkers' names."""

import html
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from mdfront.errors import InputError

_TIMES = re.compile(r"^\W?\d+:\d[\d:,. \t]*-+ ?>.*", re.MULTILINE)  # also those that are miswritten
_BLANK_INSIDE_A_CUE = re.compile(r"\n\n+(?!\n|(.+\n)?.*-->|NOTE\b)")  # as YouTube's line of one space
_UNNUMBERED_CUE = re.compile(r"(?:\A|(?<=\n\n))(?=[\d:,.]+\s*-->)")
_UNSPOKEN = re.compile(r"\{\\[^{}]*\}|<rt>[^<]*")  # SubStation's styles, and the readings of kanji
_STYLE = re.compile(r"</?(?:[bcu]|font|\d[\d:.]*)\b[^<>]*>|\{\\[^{}]*\}")  # but for italics, which mark a voice
_FLASH_SECONDS = 0.1  # A shorter cue only scrolls the lines.
_TURN = re.compile(r"^(?:>>+|[-–—](?!\d)) *")  # marks a change of talker
_LABEL = re.compile(r"((?:[^\s:：,;!?]{1,40} ){0,3}[^\s:：,;!?]{1,40}) ?(?::(?: |$)|：)")
_SURELY_A_TALKER = re.compile(r"\[.*\]|\(.*\)|(?i:speaker|spk)[ _-]?(\d+|[A-Z])")


class Cue(NamedTuple):
    start: float  # seconds
    end: float
    text: str


def are_subtitles(text: str) -> bool:
    """Say whether a file's text is SRT or WebVTT."""
    return text.startswith("WEBVTT") or any("-->" in times for times in _TIMES.findall(text))


def _captions(text: str, name: str) -> list[Any]:
    """Parse the text. The parser passes over a cue that it cannot read, so they are counted."""
    import webvtt
    from webvtt.errors import MalformedCaptionError, MalformedFileError

    kind = "vtt" if text.startswith("WEBVTT") else "srt"
    if not re.search(r".\n.", text):  # Windows has doubled the end of each line.
        text = text.replace("\n\n", "\n")
    text = _BLANK_INSIDE_A_CUE.sub("\n", text) if kind == "vtt" else _UNNUMBERED_CUE.sub("0\n", text)
    text, count = _TIMES.subn("\\g<0>\n<>", text)  # With an empty tag in each, even empty cues are kept.
    try:
        captions = webvtt.from_buffer([text], format=kind).captions
    except (MalformedCaptionError, MalformedFileError):
        captions = []
    if len(captions) < count:
        raise InputError(f"{name}: not every cue can be read. Give each a line like 00:00:01.000 --> 00:00:02.500")
    return sorted(captions, key=lambda caption: caption.start_time.in_milliseconds())


def _plain(caption: Any) -> Cue:
    caption.lines = [_UNSPOKEN.sub("", line) for line in caption.lines]
    lines = (" ".join(html.unescape(line).split()) for line in caption.text.split("\n"))
    start, end = (time.in_milliseconds() / 1000 for time in (caption.start_time, caption.end_time))
    return Cue(start, max(start, end), "\n".join(filter(None, lines)))


def _without_highlights(captions: list[Any]) -> list[Cue]:
    """Join the cues that show one text again and again, each time with another part lit."""
    cues, shown = list[Cue](), set[str]()  # the ways in which the last cue's text was lit
    for caption in captions:
        styled = caption.raw_text
        is_lit = sum(bool(re.search(r"\w", part)) for part in _STYLE.split(styled)) > 1
        cue = _plain(caption)
        is_again = styled not in shown if is_lit else bool(shown)
        if cues and cue.text == cues[-1].text and (is_again or cue == cues[-1]):
            cues[-1] = cues[-1]._replace(end=cue.end)
        else:
            cues.append(cue)
            shown = set()
        if is_lit:
            shown.add(styled)
    return [cue for cue in cues if cue.text]


def _repeated(before: Cue, cue: Cue) -> int:
    """Count the characters at a cue's start that are the last lines of the one before."""
    old, new = (f"{text} ".replace("\n", " ") for text in (before.text, cue.text))
    for start in accumulate((len(line) + 1 for line in before.text.split("\n")[:-1]), initial=0):
        is_said_again = old == new and not start and cue.end - cue.start >= _FLASH_SECONDS
        if new.startswith(old[start:]) and not is_said_again:
            return len(old) - start
    return 0


def _unrolled(cues: list[Cue]) -> Iterator[Cue]:
    """Keep only what each cue adds, if the captions roll or grow. Where few cues repeat, it was the talker who did."""
    repeats = [_repeated(before, cue) for before, cue in pairwise(cues)]
    do_roll = 2 * sum(map(bool, repeats)) >= len(repeats)
    for cue, repeated in zip(cues, [0, *repeats], strict=False):
        if text := cue.text[repeated if do_roll else 0 :]:
            yield cue._replace(text=text)


def _is_like_a_name(label: str) -> bool:
    words = label.split()
    return not (words[0][0].islower() or words[-1][0].islower() or words[0][0].isdigit())


def _talkers(texts: Sequence[str]) -> set[str]:
    """Find the labels before a colon that name talkers. A lone "Warning:" or "He said:" was spoken."""
    matches = [match for text in texts for line in text.split("\n") if (match := _LABEL.match(line))]
    counts = Counter(match[1] for match in matches)
    names = set(filter(_is_like_a_name, counts))
    if len(texts) > 2 and all(map(_LABEL.match, texts)):
        return set(counts)
    opening = _LABEL.match(texts[0]) if texts else None
    if len(names) > 1 and opening and opening[1] in names:
        return names
    shouted = {match[1] for match in matches if match[1].isupper() and not match.string.isupper()}
    return {name for name in names if counts[name] > 1 or name in shouted or _SURELY_A_TALKER.fullmatch(name)}


def without_talkers(texts: Sequence[str]) -> list[str]:
    """Drop the names and marks that say who speaks from a transcript's cues or lines, and make each one line."""
    texts = ["\n".join(_TURN.sub("", line) for line in text.split("\n")) for text in texts]
    talkers = _talkers(texts)

    def spoken(line: str) -> str:
        label = _LABEL.match(line)
        return line[label.end() :] if label and label[1] in talkers else line

    return [" ".join(filter(None, map(spoken, text.split("\n")))) for text in texts]


def spoken_cues(text: str, name: str) -> list[Cue]:
    """Parse subtitles, as `read_text` gives them, into cues with each spoken word once. `name` is for errors."""
    cues = list(_unrolled(_without_highlights(_captions(text, name))))
    texts = without_talkers([cue.text for cue in cues])
    return [cue._replace(text=words) for cue, words in zip(cues, texts, strict=True) if words]
