"""Subtitles give each spoken word once, and nothing else."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mdfront import InputError
from mdfront.io.subtitles import Cue, spoken_cues
from mdfront.io.transcript_files import read_transcript
from mdfront.io.transcripts import read_transcripts
from tests.helpers import SAVED_AS


def subtitles(cues, kind="vtt"):
    """A cue is a text, which is shown for a second, or a start, an end and a text."""

    def stamp(seconds):
        return f"00:{seconds // 60:02.0f}:{seconds % 60:06.3f}".replace(".", "." if kind == "vtt" else ",")

    timed = [(n, n + 1, cue) if isinstance(cue, str) else cue for n, cue in enumerate(cues)]
    blocks = [f"{stamp(start)} --> {stamp(end)}\n{text}\n" for start, end, text in timed]
    if kind == "vtt":
        return "\n".join(["WEBVTT\nKind: captions\n", *blocks])
    return "\n".join(f"{n}\n{block}" for n, block in enumerate(blocks, 1))


CASES = {
    "no cues": ([], ""),
    "an empty cue": (["go", "", "on"], "go on"),
    "digits": (["dial", "112", "or\n999", "7"], "dial 112 or 999 7"),
    "styles": (["{\\an8}<i>fish</i>&nbsp;&amp; <font color=red>ch</font>ips"], "fish & chips"),
    "ruby": (["<ruby>東京<rt>とうきょう</rt></ruby>へ"], "東京へ"),
    "underlined": (["<u>go</u> on", "go on", "go <u>on</u>", "<u>go</u> on", "go <u>on</u>"], "go on go on"),
    "karaoke": (["we go on", "<font color=red>we</font> go on", "<font color=red>we go</font> on"], "we go on"),
    "youtube": (
        [
            (0, 2, " \nwe<00:00:00.500><c> said</c>"),
            (2, 2.01, "we said\n "),
            (2.01, 3, "we said\nno"),
            (3, 3.01, "no\n "),
            (3.01, 4, "no\nno"),
            (4, 4.01, " \n "),
            (9, 10, " \nthen<00:00:09.500><c> yes</c>"),
        ],
        "we said no no then yes",
    ),
    "three lines roll": (["a b", "a b\nc", "a b\nc\nd e", "c\nd e\nf", "d e\nf"], "a b c d e f"),
    "lines grow": (["a", "a b", "a b\nc", "a b\nc d", "c d\ne", "an end"], "a b c d e an end"),
    "said twice": (["No.", "No.", "<i>No.</i>", "Stop."], "No. No. No. Stop."),
    "said again": (["Ready?\nYes.", "Yes.\nGo.", "Well", "then"], "Ready? Yes. Yes. Go. Well then"),
    "written twice": ([(0, 1, "go"), (0, 1, "go"), (1, 2, "on")], "go on"),
    "out of order": ([(1, 2, "on"), (0, 1, "go")], "go on"),
    "numbered talkers": (["so", "[SPEAKER_00]: go", "Speaker 2: on"], "so go on"),
    "named talkers": (["Ann van Dyk: go", "on", "Dr. Bo:\nnow: stop"], "go on now: stop"),
    "a name that returns": (["so", "Ann: go", "on", "Ann: stop"], "so go on stop"),
    "every cue named": (["ann.b: go", "iPhone (2): on", "田中：はい"], "go on はい"),
    "broadcast": ([">> ANN: Go.", "- On?\n- Yes.", "-5 it is"], "Go. On? Yes. -5 it is"),
    "voices": (["<v Ann>go</v>", "<v.loud Bo>on"], "go on"),
    "spoken colons": (["Warning: ice", "he said: go", "at 10:30", "so"], "Warning: ice he said: go at 10:30 so"),
    "named and rolling": (["Ann: a", "Ann: a\nb", "b\nBo: c", "Bo: c\nd"], "a b c d"),
}


@pytest.mark.parametrize("kind", ["srt", "vtt"])
@pytest.mark.parametrize("case", CASES)
def test_only_what_was_said_is_read(tmp_path, case, kind):
    cues, said = CASES[case]
    for form, saved in ({"plain": str.encode} | SAVED_AS).items():
        (tmp_path / form).write_bytes(saved(subtitles(cues, kind)))
        assert read_transcript(tmp_path / form).text == said, form


@given(st.lists(st.lists(st.sampled_from(["a", "an", "7"]), min_size=1, max_size=3).map(" ".join), max_size=9))
def test_any_speech_comes_back_from_youtubes_captions(lines):
    cues = []
    for n, line in enumerate(lines):
        cues += [(n, n + 0.99, f"{lines[n - 1]}\n{line}" if n else line), (n + 0.99, n + 1, line)]
    found = spoken_cues(subtitles(cues).strip(), "a")
    assert found == [Cue(n, pytest.approx(n + 0.99), line) for n, line in enumerate(lines)]


def test_cues_need_no_numbers_and_plain_text_loses_its_talkers(tmp_path):
    for text in ("0:00:00,0 --> 0:00:01,5\ngo\n\n0:00:02,0 --> 0:00:03,0\non", "Speaker 1: go\nSpeaker 2: on"):
        (tmp_path / "a").write_text(text)
        assert read_transcript(tmp_path / "a").text == "go on"


@pytest.mark.parametrize("kind", ["srt", "vtt"])
@pytest.mark.parametrize("times", ["00:00:01 --> 00:00:02", "00:00:01.000 -> 00:00:02.000", "00:00:01.000 --> 2"])
def test_a_cue_that_cannot_be_read_is_not_passed_over(kind, times):
    with pytest.raises(InputError, match="talk: not every cue"):
        spoken_cues(f"{subtitles(['go'], kind)}\n2\n{times}\non", "talk")


@pytest.mark.parametrize("name", ["talk.en.vtt", "talk.pt-BR.srt", "talk.eng.sdh.srt", "talk.wav.srt", "talk.de.txt"])
def test_a_language_is_no_part_of_the_name(tmp_path, name):
    (tmp_path / name).write_text(subtitles(["go"]))
    (tmp_path / "a.fr.vtt").write_text(subtitles(["on"]))
    assert read_transcripts(tmp_path, {"talk": "", "a": "", "a.fr": ""}) == {"talk": "go", "a.fr": "on"}


def test_of_two_languages_one_must_be_chosen(cli):
    Path("said").mkdir()
    for language, text in (("en", "go"), ("en-orig", "go"), ("de", "geh")):
        Path(f"said/talk.{language}.vtt").write_text(subtitles([text]))
    Path("heard").write_text("talk geh\n")
    assert "Choose with --language" in cli("score", "said", "heard", status=255).err
    assert [cli("score", f"--language={code}", "said", "heard").out.split()[-3] for code in ("de", "en")] == [
        "0.00",
        "100.00",
    ]
