"""A recording is mdfront's to replace only while it is as mdfront wrote it."""

import shutil
import subprocess
from pathlib import Path

import pytest

from mdfront.io.audio.sound import Form, Labels
from mdfront.io.audio.writer import own_digest, write_blocks
from tests.io.audio.test_clips import SAMPLES, encoded

SAME = "enhance", "--strength=0"


@pytest.mark.parametrize(("kind", "layout", "digest"), [("WAV", 0, ""), ("WAV", 4, "01ab"), ("FLAC", 0, "01ab")])
def test_any_changed_byte_makes_a_file_its_users(tmp_path, kind, layout, digest):
    quoted = "was mdfront sha256:" + 20 * "f"
    tags = {"software": f"mdfront {digest}".strip(), "title": quoted, "time_reference": "1"}
    write_blocks(path := tmp_path / "a", [SAMPLES[:50]], Form(8000, 1, "PCM_16"), kind, Labels(tags, layout))
    assert own_digest(path) == digest
    data = path.read_bytes()
    flipped = (data[:n] + bytes([data[n] ^ 1]) + data[n + 1 :] for n in range(len(data)))
    for n, edited in enumerate((*flipped, data[:-1], data + b"TAG")):
        (path := tmp_path / str(n)).write_bytes(edited)
        assert own_digest(path) is None


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_an_edited_result_is_kept_though_it_has_the_tag(made, cli, name):
    Path("in").mkdir()
    Path("in", name).write_bytes(encoded(kind=name[2:].upper()))
    cli(*SAME, "in", "out")
    cli(*SAME, "in/" + name, name)
    assert "is kept as" not in cli(*SAME, "in/" + name, name).err
    for words, result in (("in", "out"), Path("out", name)), (("in/" + name, name), Path(name)):
        if name == "a.flac":
            subprocess.run(["ffmpeg", "-v", "error", "-i", result, "-af", "volume=0.5", "edit.flac"], check=True)
            shutil.move("edit.flac", result)
        else:
            result.write_bytes(result.read_bytes()[:-800] + bytes(800))
        edit = result.read_bytes()
        assert b"mdfront" in edit
        assert "is kept as" in cli(*SAME, *words).err
        assert result.with_stem("a.orig").read_bytes() == edit
