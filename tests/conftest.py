import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
import soundfile
from hypothesis import settings

import mdfront
from mdfront.commands.main import main
from tests.helpers import DEMO, ROOT, write_table

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    path = Path(os.environ.get("MDFRONT_SHARED", ROOT.parent / "shared"))
    if not (path / "kaldi").is_dir():
        lacking(f"needs the reference data in {path}")
    return path


@pytest.fixture(scope="session")
def kaldi():
    """Runs a line of shell with real Kaldi's programs, and gives what it prints."""
    if not shutil.which("latgen-faster-mapped"):
        lacking("needs Kaldi's programs on the PATH; see CONTRIBUTING.md")

    def run(line):
        done = subprocess.run(["bash", "-o", "pipefail", "-ec", line], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def whisper_tiny():
    """Its name, once it is in Hugging Face's cache."""
    from huggingface_hub import hf_hub_download

    try:
        hf_hub_download(name := "openai/whisper-tiny", "model.safetensors")
    except Exception as error:  # Each of its HTTP clients has errors of its own.
        lacking(f"needs openai/whisper-tiny from Hugging Face: {error}")
    return name


@pytest.fixture
def short_training(monkeypatch):
    """The validation, the pools and the classifier would take longer than the few steps that a test trains for."""
    pytest.importorskip("torch")
    from mdfront.network.training import loop, trainer

    monkeypatch.setattr(loop, "_VALIDATION_BATCHES", 2)
    monkeypatch.setattr(trainer, "_SMALL_POOL", 8)
    monkeypatch.setattr("mdfront.priors.fitting.classifier._BATCHES", 4)


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs the command in this process, in a scratch folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        try:
            found = main([str(word) for word in words])
        except SystemExit as stop:
            found = stop.code
        result = Run(found, *capfd.readouterr())
        assert found == status, result.err
        return result

    return run


@pytest.fixture(scope="session")
def audio():
    """The demo's noisy recording."""
    return soundfile.read(DEMO, dtype="float32")[0]


@pytest.fixture(scope="session")
def noisy(audio):
    return mdfront.log_mel(audio)


@pytest.fixture
def archive(tmp_path, noisy):
    """Three utterances in `in.ark`, listed in `in.scp`."""
    matrices = {"a": noisy[:120], "b": noisy[100:190], "c": noisy[150:]}
    write_table(f"ark,scp:{tmp_path}/in.ark,{tmp_path}/in.scp", matrices)
    return matrices


@pytest.fixture
def data_dir(tmp_path, audio):
    folder = tmp_path / "data"
    folder.mkdir()
    keys = ["ann-1", "ann-2", "bob-1"]
    for n, key in enumerate(keys):
        soundfile.write(folder / f"{key}.wav", audio[8000 * n : 8000 * n + 24000], 16000)
    (folder / "wav.scp").write_text("".join(f"{key} {folder / key}.wav\n" for key in keys))
    (folder / "utt2spk").write_text("".join(f"{key} {key[:3]}\n" for key in keys))
    (folder / "text").write_text("".join(f"{key} some words\n" for key in keys))
    return folder
