"""Transcripts as people have them. In every case here the recogniser has made no error, unless it says so."""

import shutil
from pathlib import Path

import pytest

from mdfront import InputError
from mdfront.decoder.normalising import normalised
from mdfront.io.transcript_files import read_transcript
from mdfront.io.transcripts import read_transcripts
from tests.helpers import SAVED_AS

NAMES = {"clips-u1": "corpus/clips/u1.mp3", "clips-u2": "corpus/clips/u2.mp3"}
WORDS = {"clips-u1": "turn left, now", "clips-u2": 'he said "go"'}
TABLES = {
    "kaldi": 'clips-u1 turn left, now\nclips-u2 he said "go"\n',
    "kaldi with a header": 'utt text\nclips-u1 turn left, now\nclips-u2 he said "go"\n',
    "file names": 'u1.mp3 turn left, now\nU2.MP3 he said "go"\n',
    "paths": '/mnt/corpus/clips/u1.wav\tturn left, now\nC:\\corpus\\clips\\u2.wav\the said "go"\n',
    "common voice": "client_id\tpath\tsentence_id\tsentence\tage\n"
    'x\tu1.mp3\t1\tturn left, now\t\nx\tu2.mp3\t2\the said "go"\t30\n',
    "csv": 'ID,Duration,File_Name,Transcription\n1,2.1,u1.mp3,"turn left,\nnow"\n2,1.9,u2.mp3,"he said ""go"""\n',
    "semicolons": 'text;file\nturn left, now;u1\n"he said ""go""";u2\n',
    "bars": 'u1|turn left, now\nu2|he said "go"\n',
    "csv without a header": 'u1.mp3,"turn left, now"\nu2.mp3,"he said ""go"""\n',
}


@pytest.mark.parametrize("form", [form for form in SAVED_AS if form != "tabs"])
@pytest.mark.parametrize("table", TABLES)
def test_tables(tmp_path, table, form):
    (tmp_path / "table").write_bytes(SAVED_AS[form](TABLES[table]))
    assert read_transcripts(tmp_path / "table", NAMES) == WORDS


def test_tabs_between_words_are_no_columns(tmp_path):
    (tmp_path / "text").write_text("clips-u1\tturn\tleft\nclips-u2\tthe\ttext\n")
    assert [text.split() for text in read_transcripts(tmp_path, NAMES).values()] == [["turn", "left"], ["the", "text"]]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("id,text,normalized_text\nu1,1st,the first\n", "normalized_text"),
        ("id,speaker,what\nu1,ann,the first\n", "What"),
        ("u1|1st|the first\n", "3"),
        ("u1\tann\tthe first\n", "3"),
    ],
)
def test_a_column_that_is_not_certain_is_asked_for(tmp_path, text, column):
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=r"table:1: it is not certain which .* --text-column"):
        read_transcripts(tmp_path / "table", NAMES)
    assert read_transcripts(tmp_path / "table", NAMES, column) == {"clips-u1": "the first"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("file,text\nu1,turn left, now\n", ":2: it has 3 columns"),
        ('file,text\nu1,"turn left\n', "Check the quotes"),
        ("u1.wav a\nu1.mp3 b\n", "second transcript"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, complaint):
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_transcripts(tmp_path / "table", NAMES)


def test_an_exact_key_is_never_taken_by_a_similar_one(tmp_path):
    (tmp_path / "table").write_text("U1 a\nu1 b\n")
    assert read_transcripts(tmp_path / "table", {"u1": ""}) == {"U1": "a", "u1": "b"}


def test_a_name_in_another_folder_is_another_recording(tmp_path):
    (tmp_path / "table").write_text("train/u1.mp3 a\n")
    assert list(read_transcripts(tmp_path / "table", NAMES)) == ["train/u1.mp3"]


@pytest.mark.parametrize("form", ["bom", "crlf", "utf16", "blank lines"])
@pytest.mark.parametrize(
    "text",
    [
        "1999 2000 & more",
        "1\n00:00:00,000 --> 00:00:01,000\n{\\an8}<i>1999</i>\n\n2\n00:00:01,000 --> 00:00:02,500\n2000\n& more\n",
        "WEBVTT\n\nNOTE no speech\n\nfirst\n00:00.000 --> 00:02.500 line:0\n"
        "<v Ann>1999 2000 &amp; more\n\nNOTE nor this\n",
        "0 46797 1999 2000 & more\n",
        "0 100000 sil\n100000 900000 1999\n900000 950000 2000\n950000 990000 & more\n",
        "0.50\t1.25\t1999 2000\n1.25\t2.00\t& more\n",
    ],
)
def test_files_beside_the_audio(tmp_path, text, form):
    (tmp_path / "u1").write_bytes(SAVED_AS[form](text))
    assert read_transcript(tmp_path / "u1").text == "1999 2000 & more"


def errors_of(cli, *words):
    return cli("score", *words).out.split()[-3]


def test_the_reported_files(shared, cli):
    folder = shared / "cases/transcripts"
    for language in ("english", "turkish", "thai"):
        pair = folder / f"{language}.text", folder / f"{language}.heard"
        assert errors_of(cli, *pair) != "0.00" == errors_of(cli, "--normalise", *pair)
    assert errors_of(cli, "--language=tr", folder / "turkish.text", folder / "turkish.heard") == "0.00"
    assert errors_of(cli, folder / "columns.tsv", folder / "plain.heard") == "0.00"
    assert errors_of(cli, "--normalise", folder / "metadata.csv", folder / "plain.heard") == "0.00"
    Path("heard").write_text("u2 the cafe is open today\n")
    for name in ("u2.srt", "u2.txt"):
        Path(name[-3:]).mkdir()
        shutil.copy(folder / name, name[-3:])
        assert errors_of(cli, name[-3:], "heard") == errors_of(cli, folder / name, "heard") == "0.00"


@pytest.mark.parametrize(
    ("text", "language", "plain"),
    [
        ("Don’t [noise] re-enter, ＳＩＲ! <unk> 语音。", "en", "do not re enter sir 语 音"),
        ("one two, 34", None, "1 2 3 4"),
        ("Um zehn Uhr, Straße", "de", "um zehn uhr strasse"),
        ("नमस्ते, दुनिया।", None, "नमस्ते दुनिया"),
        ("Irmak İçin", "tr-TR", "ırmak için"),
        ("Որտե՞ղ է։ Ա՛յս, ինչպե՜ս և ԵՎ", None, "որտեղ է այս ինչպես եվ եվ"),
        ('צה״ל צה"ל שָׁלוֹם בית־ספר', None, "צהל צהל שלום בית ספר"),
        ("مَرْحَبًا جمـــيل\u200f؟ می\u200cروم", None, "مرحبا جميل میروم"),
        ("за\u0301мок и\u0306од", None, "замок йод"),
        ("Zei\u00adtung col·legi ein\u200bmal", "de", "zeitung collegi ein mal"),
        ("news\u00adpa\u2060per", None, "newspaper"),
    ],
)
def test_normalising_keeps_what_was_said(text, language, plain):
    assert normalised([text], language) == [plain]
