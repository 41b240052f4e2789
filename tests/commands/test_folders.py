import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import mdfront
from mdfront.jobs import pool
from tests.helpers import DEMO, files_below, read_audio, read_table


@pytest.fixture
def tree(cli, audio):
    Path("in/día 1").mkdir(parents=True)
    soundfile.write("in/a.wav", audio[:32000:2], 8000)
    soundfile.write("in/a.mp3", audio[:16000], 16000)
    soundfile.write("in/día 1/b c.flac", audio[8000:40000], 16000)
    soundfile.write("in/día 1/d.ogg", audio[:16000], 16000)
    Path("in/._a.wav").write_bytes(b"macOS")
    Path("in/notes.xyz").write_text("words")
    Path("in/día 1/loop").symlink_to("..")


def stamps(folder):
    return {path.name: path.stat().st_ino for path in Path(folder).rglob("*.*")}


def test_the_log_names_no_rate_where_each_recording_keeps_its_own(cli, tree):
    assert re.search(r"holds audio$", cli("enhance", "in/a.wav", "a.wav").err, re.MULTILINE)
    assert "at 8000 Hz" in cli("enhance", "in/a.wav", "ark:a").err


def test_a_tree_is_mirrored_and_each_file_is_as_if_alone(cli, tree):
    assert "notes.xyz" in cli("enhance", "--jobs=2", "in/", "out/").err
    assert sorted(files_below(Path("out"))) == ["a.mp3.wav", "a.wav", "día 1/b c.flac", "día 1/d.wav"]
    for name in ("a.wav", "día 1/b c.flac"):
        cli("enhance", f"in/{name}", alone := f"alone{Path(name).suffix}")
        assert np.array_equal(read_audio(f"out/{name}"), read_audio(alone))
    cli("enhance", "--allow-upsample=true", "--sample-frequency=16000", "in", "ark:feats")
    assert sorted(read_table("ark:feats")) == ["a.mp3", "a.wav", "día_1-b_c", "día_1-d"]


def test_a_rerun_does_only_what_is_missing_or_changed(cli, tree, audio):
    Path("in/bad.wav").write_bytes(b"RIFF no audio")
    assert "bad.wav" in cli("enhance", "in", "in/out", status=255).err
    first = stamps("in/out")
    assert sorted(first) == ["a.mp3.wav", "a.wav"]
    soundfile.write("in/a.wav", audio[:16000], 16000)
    assert "skipped 1" in cli("enhance", "--skip-bad", "in", "in/out").err
    second = stamps("in/out")
    assert [name for name in first if first[name] == second[name]] == ["a.mp3.wav"]
    assert len(second) == 4
    assert "4 recordings were done already" in cli("enhance", "--skip-bad", "in", "in/out").err
    assert "enhanced 4" in cli("enhance", "--skip-bad", "--strength=1", "in", "in/out").err


def test_several_files_go_into_a_folder(cli, tree):
    cli("enhance", "in/a.wav", "--strength=0.5", "in/día 1/d.ogg", "out")
    cli("enhance", "in/a.mp3", "one/")
    assert sorted(files_below(Path("out"))) == ["a.wav", "día 1/d.wav"]
    assert sorted(files_below(Path("one"))) == ["a.wav"]


@pytest.mark.parametrize(
    "words", [("in/a.wav", "in/a.mp3", "in/día 1/b c.flac"), ("in", "in"), ("in", "."), ("in/a.wav", "in/a.mp3", "in")]
)
def test_results_never_go_over_the_recordings(cli, tree, words):
    before = files_below(Path("in"))
    cli("enhance", *words, status=255)
    assert files_below(Path("in")) == before


def test_a_recording_that_mdfront_did_not_write_is_kept(cli):
    for kept in ("b.orig.wav", "b.orig2.wav"):
        shutil.copy(DEMO, "b.wav")
        assert f"is kept as {kept}" in cli("enhance", DEMO, "b.wav").err
        assert Path(kept).read_bytes() == DEMO.read_bytes() != Path("b.wav").read_bytes()
    assert "is kept as" not in cli("enhance", DEMO, "b.wav").err
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize("rate", [16000, 44100])
def test_a_constant_offset_makes_no_difference(cli, audio, rate):
    for name, offset in (("plain", 0), ("offset", 0.25)):
        soundfile.write(f"{name}.wav", audio / 32 + offset, rate, "DOUBLE")
        cli("enhance", f"{name}.wav", f"{name}.out.wav")
    wanted = read_audio("plain.out.wav")
    np.testing.assert_allclose(read_audio("offset.out.wav"), wanted, atol=0.02 * wanted.std())
    np.testing.assert_allclose(mdfront.enhance_audio(audio / 32 + 0.25, rate)[0], wanted, atol=0.02 * wanted.std())


@pytest.mark.parametrize(
    ("words", "patience", "workers"),
    [(["in"], 0, [2]), (["in"], 1000, []), (["--jobs=1", "in"], 0, []), (["--output=audio", "scp:wav.scp"], 0, [])],
)
def test_audio_files_get_the_cores_once_the_run_has_lasted(cli, audio, monkeypatch, words, patience, workers):
    os.mkdir("in")
    for name in "ab":
        soundfile.write(f"in/{name}.wav", audio[:16000], 16000)
    Path("wav.scp").write_text("a in/a.wav\nb in/b.wav\n")
    started, start = [], pool.worker_pool
    monkeypatch.setattr(pool, "worker_pool", lambda jobs, work: started.append(jobs) or start(jobs, work))
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    monkeypatch.setattr(pool, "_PATIENCE_SECONDS", patience)
    cli("enhance", *words, "out")
    assert started == workers
    assert np.array_equal(*map(read_audio, Path("out").rglob("?.wav")))


def test_it_runs_without_what_windows_lacks(cli, tree):
    script = """
import os, signal, subprocess, sys, multiprocessing
del signal.SIGPIPE, signal.SIGHUP, signal.SIGKILL, os.killpg, os.sched_getaffinity
sys.modules["fcntl"] = None
import importlib, pkgutil, mdfront
for folder in "enhancer pictures flags commands sources workers sinks jobs io io.audio io.kaldi".split():
    for module in pkgutil.iter_modules(importlib.import_module(f"mdfront.{folder}").__path__):
        if module.name != "train_network":
            importlib.import_module(f"mdfront.{folder}.{module.name}")
mdfront.commands.main.run()
"""
    Path("wav.scp").write_text("a cat in/a.wav |\n")
    subprocess.run([sys.executable, "-c", script, "enhance", "scp:wav.scp", "ark:| cat >out.ark"], check=True)
    assert read_table("ark:out.ark")["a"].shape == (198, 23)
