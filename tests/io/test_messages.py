"""An ambiguous file is refused, or warned of, with its name and line."""

import zipfile
from pathlib import Path

import pytest

import mdfront
from mdfront.io.kaldi.data_dir import read_segments, read_speakers
from mdfront.io.kaldi.lexicon import read_symbols
from tests.helpers import read_table


@pytest.mark.parametrize(
    ("read", "text", "complaint"),
    [
        (read_speakers, "a x\n\nb y z\n", ":3: utterance b has several"),
        (read_speakers, "a x\n\na y\n", ":3: the key a appears twice"),
        (read_symbols, "a 1\n\nb 1\n", ":3: b has the number"),
        (read_segments, "a r 0 1\n\na r 1 2\n", ":3: the key a appears twice"),
        (lambda path: read_table(f"ark:{path}"), "a [\n 1 2 ]\na [\n 3 4 ]\n", ":3: the key a appears twice"),
    ],
)
def test_the_line_is_named(tmp_path, read, text, complaint):
    (path := tmp_path / "table").write_text(text)
    with pytest.raises(mdfront.InputError, match=f"table{complaint}"):
        read(path)


def test_a_binary_archive_names_the_record(cli, archive):
    Path("twice").write_bytes(2 * Path("in.ark").read_bytes())
    assert "twice, record 4: the key a" in cli("enhance", "ark:twice", "ark:out", status=255).err


def test_a_code_page_gets_one_warning(cli):
    Path("text").write_bytes("a plain\nb naïve\nc café\n".encode("cp1252"))
    Path("hyp").write_text("a plain\nb naïve\nc café\n", "utf-8")
    warnings = [line for line in cli("score", "text", "hyp").err.splitlines() if line.startswith("WARNING")]
    assert len(warnings) == 1
    assert "text:2 is not UTF-8" in warnings[0]


def test_the_list_of_places_is_an_input(cli, archive):
    Path("places").write_text("a places\nb b\nc c\n")
    assert "never changed" in cli("enhance", "ark:in.ark", "scp:places", status=255).err


def test_a_model_cannot_unpack_without_end(tmp_path):
    with zipfile.ZipFile(tmp_path / "model", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("header.json", "{}")
    with pytest.raises(mdfront.InputError, match="not packed by deflate"):
        mdfront.load_model(tmp_path / "model")
