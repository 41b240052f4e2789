"""A user's function may print or fail, and a disk may fill up, without spoiling a run silently."""

import os
import resource
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile

import mdfront
from tests.helpers import read_table, run_process

MODULE = """
import ctypes, os
import numpy as np

print("imported", flush=True)

def chatty(noisy):
    print("from Python")
    os.write(1, b"from a descriptor")
    ctypes.CDLL(None).puts(b"from C")
    return np.ones_like(noisy)

def fussy(noisy):
    return np.ones_like(noisy) if len(noisy) > 100 else 1 / 0
"""


@pytest.fixture(autouse=True)
def plug_in(cli, monkeypatch):
    Path("plug_in.py").write_text(MODULE)
    Path("broken.py").write_text("def mask(:\n")
    monkeypatch.syspath_prepend(Path.cwd())


@pytest.mark.parametrize(("out", "jobs"), [("ark:-", 2), ("ark:| cat", 1), ("ark:/dev/stdout", 1)])
def test_what_it_prints_stays_out_of_the_archive(cli, archive, out, jobs):
    words = "enhance", "--mask=plug_in:chatty", "--imputer=subtraction", "scp:in.scp"
    cli(*words, "ark:wanted")
    done = run_process(*words, f"--jobs={jobs}", out)
    assert done.stdout == Path("wanted").read_bytes()
    assert all(text in done.stderr for text in (b"imported", b"from Python", b"from a descriptor", b"from C"))


def test_its_exception_names_the_utterance_and_can_be_skipped(cli, archive):
    words = "enhance", "--mask=plug_in:fussy", "scp:in.scp", "ark:out"
    error = cli(*words, status=255).err.splitlines()[-1]
    assert "utterance b: the mask plug_in:fussy: it raised ZeroDivisionError" in error
    assert "plug_in.py:14" in error
    assert "skipped 1" in cli(*words, "--skip-bad").err
    assert list(read_table("ark:out")) == ["a", "c"]


def test_its_exception_is_skipped_while_beamforming(cli, audio):
    os.mkdir("in")
    for name, samples in (("short", 8000), ("long", 24000)):
        soundfile.write(f"in/{name}.wav", np.column_stack([audio, np.roll(audio, 2)])[:samples], 16000)
    assert "recording short" in cli("enhance", "--beamform", "--mask=plug_in:fussy", "--skip-bad", "in", "out").err
    assert os.listdir("out") == ["long.wav"]


def test_a_module_that_does_not_compile_is_explained(cli, archive):
    assert "SyntaxError" in cli("enhance", "--mask=broken:mask", "scp:in.scp", "ark:out", status=255).err


def test_a_function_that_python_was_given_raises_its_own_exception(noisy):
    with pytest.raises(ZeroDivisionError):
        mdfront.Enhancer(mask=lambda noisy: 1 / 0)(noisy)


@pytest.mark.parametrize("flags", [["--strength=0", "--model=fast"], ["--beamform"]], ids=" ".join)
def test_a_full_tmpdir_ends_the_run_though_bad_utterances_are_skipped(audio, flags):
    os.mkdir("in")
    channels, seconds = (2, 3) if "--beamform" in flags else (1, 70)
    soundfile.write("in/a.wav", np.resize(audio, (channels, 16000 * seconds)).T, 16000)
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (150_000, 150_000))
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    assert run_process("enhance", *flags, "in", "first").returncode == 0  # The kernels are stored while there is room.
    done = run_process("enhance", "--skip-bad", *flags, "in", "out", preexec_fn=limit, env=environment)
    assert done.returncode == 255
    assert b"TMPDIR" in done.stderr.splitlines()[-1]
    assert b"Traceback" not in done.stderr
