"""The lines of docs/kaldi.md that replace the enhancement stages of Kaldi's recipes, on miniatures of their corpora."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mdfront.io.text import read_keyed
from tests.helpers import ROOT, read_audio, read_table, si_sdr
from tests.spatial.room import FIRST, RATE, heard, meeting, with_noise

LINES = dict(
    re.findall(r"^In `(\w+)`.*?```bash\n(.*?)```", (ROOT / "docs/kaldi.md").read_text(), re.DOTALL | re.MULTILINE)
)
SPEECH = FIRST[8000:56000]
ARRAY = 0.5 * with_noise(heard(SPEECH, 0.5, 8))
MEETING, TRACKS, TURNS = meeting(4)


@pytest.fixture(autouse=True)
def recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("tools/sox", ["#!/bin/sh", 'cat "$7"']).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/tools:{Path(sys.executable).parent}:{os.environ['PATH']}")


def write(name, lines):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in sorted(lines)))
    return path


def save_each(pattern, channels, first=1):
    Path(pattern).parent.mkdir(parents=True, exist_ok=True)
    for n, channel in enumerate(channels, first):
        soundfile.write(pattern.format(n), channel, RATE)


def run(corpus):
    script = f"nj=2 train_cmd=run.pl chime4_data=CHiME4\n{LINES[corpus]}"
    done = subprocess.run(["bash", "-euc", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "WARNING" not in done.stderr


def test_chime4():
    headset, backwards = SPEECH, np.zeros_like(SPEECH)
    folder = "CHiME4/data/audio/16kHz/isolated_6ch_track/dt05_bus_real"
    save_each(folder + "/F01_22GC010A_BUS.CH{}.wav", [headset, ARRAY[0], backwards, *ARRAY[2:6]], first=0)
    run("chime4")
    (path,) = Path("enhan/mdfront").rglob("*.wav")
    assert path == Path("enhan/mdfront/dt05_bus_real/F01_22GC010A_BUS.wav")
    assert si_sdr(SPEECH, ARRAY[0]) + 5 < si_sdr(SPEECH, read_audio(path)) < 30


def test_reverb():
    pattern, key = "MC_WSJ_AV_Dev/audio/stat/T7/array1/5k/AMI_WSJ21-Array1-{}_T7c0206.wav", "t7c_RealData_dt_t7c0206"
    save_each(pattern, ARRAY)
    write("data/local/data/dt_real_1ch_wav.scp", [f"{key} {pattern.format(1)}"])
    for name, value in (("wav.scp", "wav/WPE/absent.wav"), ("utt2spk", "t7c"), ("text", "WORDS")):
        write(f"data/dt_real_1ch/{name}", [f"{key} {value}"])
    run("reverb")
    assert si_sdr(SPEECH, read_audio(read_keyed("data/dt_real_mdfront/wav.scp")[key])) > si_sdr(SPEECH, ARRAY[0]) + 5


def test_ami(cli):
    save_each("amicorpus/ES2011a/audio/ES2011a.Array1-0{}.wav", MEETING)
    name, folder = "AMI_ES2011a_SDM", "data/sdm1/dev_orig"
    turns = {f"{name}_{talker}_{100 * start:07.0f}": (talker, start, end) for talker, start, end in TURNS}
    command = "sox -c 1 -t wavpcm -e signed-integer amicorpus/ES2011a/audio/ES2011a.Array1-01.wav -t wavpcm - |"
    write(f"{folder}/wav.scp", [f"{name} {command}"])
    write(f"{folder}/segments", [f"{key} {name} {start} {end}" for key, (_, start, end) in turns.items()])
    write(f"{folder}/utt2spk", [f"{key} {name}" for key in turns])
    write(f"{folder}/utt2spk_stm", [f"{key} {talker}" for key, (talker, _, _) in turns.items()])
    write(f"{folder}/stm", ["for the scoring"])
    write("conf/mfcc.conf", ["--use-energy=false"])
    run("ami")
    for table in ("segments", "utt2spk", "stm"):
        assert Path("data/sdm1/dev_mdfront", table).read_text() == Path(folder, table).read_text()
    cli("enhance", "--beamform", "--config=conf/mfcc.conf", folder, "ark:unguided.ark")
    soundfile.write(f"{(key := max(turns))}.wav", TRACKS["b"][3 * RATE : round(7.4 * RATE)], RATE)
    cli("features", "--config=conf/mfcc.conf", f"{key}.wav", "ark:clean.ark")
    tables = "ark:clean.ark", "scp:data/sdm1/dev_mdfront/feats.scp", "ark:unguided.ark"
    clean, guided, unguided = (read_table(table)[key] for table in tables)
    assert (guided - clean).var(axis=0).sum() < 0.8 * (unguided - clean).var(axis=0).sum()


def test_chime6():
    save_each("CHiME6/audio/dev/S02_U01.CH{}.wav", MEETING)
    turns = {
        f"{talker}_S02_U01.CH{n}-{start:04.1f}": (n, start, end) for talker, start, end in TURNS for n in (1, 2, 3, 4)
    }
    write("data/dev_u01/wav.scp", [f"S02_U01.CH{n} CHiME6/audio/dev/S02_U01.CH{n}.wav" for n in (1, 2, 3, 4)])
    write("data/dev_u01/segments", [f"{key} S02_U01.CH{n} {start} {end}" for key, (n, start, end) in turns.items()])
    write("data/dev_u01/utt2spk", [f"{key} {key[0]}" for key in turns])
    write("data/dev_u01/text", [f"{key} words" for key in turns])
    run("chime6")
    paths = read_keyed("data/dev_mdfront/wav.scp")
    assert len(paths) == 3
    for key, path in paths.items():
        own = slice(*(round(RATE * time) for time in turns[key][1:]))
        assert si_sdr(TRACKS[key[0]][own], read_audio(path)) > si_sdr(TRACKS[key[0]][own], MEETING[0, own]) + 4
