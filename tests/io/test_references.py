"""Subtitles and the sides of a call cut recordings into utterances."""

import math
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mdfront import InputError
from mdfront.io.references import Reference, cut_at_cues, read_references
from mdfront.io.subtitles import Cue
from mdfront.io.transcript_files import Transcript


def cut(*cues):
    return cut_at_cues("a", Transcript(" ".join(text for *_, text in cues), tuple(Cue(*cue) for cue in cues)))


def test_utterances_end_at_pauses_and_full_stops():
    found = cut((1, 3, "a."), (3, 7, "b"), (7, 9, "c."), (9, 15, "d"), (15.5, 16, "e"), (40, 41, "f"))
    assert [(reference.text, reference.start, reference.end) for reference in found] == [
        ("a. b c.", 0.5, 9),
        ("d", 9, 15.25),
        ("e", 15.25, 16.5),
        ("f", 39.5, 41.5),
    ]


def test_a_short_recording_is_heard_whole_and_a_long_one_only_where_it_has_cues():
    assert cut((2, 3, "a"), (3, 4, "b"))[0].span(9000, 1000) == slice(0, 9000)
    assert cut((100, 103, "a"))[0].span(900_000, 1000) == slice(99_500, 103_500)
    with pytest.raises(InputError, match=r"it lasts 9\.0 s, but its subtitles go on"):
        cut((100, 103, "a"))[0].span(9000, 1000)


@given(st.lists(st.tuples(st.floats(0.01, 8), st.floats(0, 8), st.sampled_from(["a", "b."])), min_size=1, max_size=30))
def test_every_word_is_in_one_utterance_and_none_overlap(steps):
    cues, start = [], 0
    for step, length, text in steps:
        cues.append((start := start + step, start + length, text))
    found = cut(*cues)
    assert " ".join(reference.text for reference in found) == " ".join(text for *_, text in cues)
    assert all(0 < reference.end - reference.start <= 30 for reference in found)
    assert all(before.end <= after.start for before, after in pairwise(found))


@pytest.mark.parametrize("sides", [(".A", ".B"), ("-l", "-r"), ("_left", "_right"), (".0", ".1"), ("_CH1", "_CH2")])
@pytest.mark.parametrize("listed", [None, ".", "table"])
def test_a_call_has_a_transcript_for_each_side(tmp_path, monkeypatch, sides, listed):
    monkeypatch.chdir(tmp_path)
    paths = {name: f"{name}.wav" for name in ("call", "memo", "memo-a", "memo-b")}
    texts = {f"call{sides[0]}": "hello", f"call{sides[1]}": "hi"} | {name: name for name in list(paths)[1:]}
    for name in paths.values():
        Path(name).touch()
    for name, text in texts.items():
        Path(f"{name}.txt").write_text(text)
    Path("table").write_text("".join(f"{name} {text}\n" for name, text in texts.items()))
    assert read_references(listed, paths) == {
        "call": [Reference("call#A", "hello", 0, 0, math.inf), Reference("call#B", "hi", 1, 0, math.inf)],
        **{name: [Reference(name, name)] for name in ("memo", "memo-a", "memo-b")},
    }


def test_only_the_recordings_own_files_are_read(tmp_path):
    for name in ("talk.wav", "other.en.vtt", "other.de.vtt", "README.txt", "talk.notes.txt"):
        (tmp_path / name).write_bytes(b"\0")
    (tmp_path / "talk.en.TXT").write_text("go")
    assert read_references(None, {"a": str(tmp_path / "talk.wav")}) == {"a": [Reference("a", "go")]}
