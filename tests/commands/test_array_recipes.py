"""The lines of docs/kaldi.md that replace the enhancement stages of Kaldi's recipes, on miniatures of their corpora.

Kaldi's scripts have stand-ins here. tests/recipes/check_with_kaldi.py runs the same lines among the real ones.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mdfront.io.kaldi.data_dir import read_segments
from mdfront.io.text import read_keyed
from tests.helpers import ROOT, read_audio, read_table, si_sdr
from tests.spatial.room import FIRST, RATE, heard, meeting, with_noise

LINES = dict(
    re.findall(r"^In `(\w+)`.*?```bash\n(.*?)```", (ROOT / "docs/kaldi.md").read_text(), re.DOTALL | re.MULTILINE)
)
SPEECH = FIRST[8000:56000]
ARRAY = 0.5 * with_noise(heard(SPEECH, 0.5, 8))
MEETING, TRACKS, TURNS = meeting(4)
STAND_INS = {
    "tools/sox": 'cat "$7"',
    "tools/sph2pipe": 'cat "$6"',
    "local/prepare_data.sh": "cp -r prepared $5",
    "utils/fix_data_dir.sh": "cd $1; for name in segments utt2spk text; do sed -i /CH[2-4]/d $name; done",
    "utils/data/modify_speaker_info.sh": "cp -r $3 $4",
    "utils/data/get_segments_for_data.sh": "awk '{print $1, $1, 0, -1}' $1/wav.scp",
}


@pytest.fixture(autouse=True)
def recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, line in STAND_INS.items():
        write(name, ["#!/usr/bin/env bash", line]).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/tools:{Path(sys.executable).parent}:{os.environ['PATH']}")


def write(name, lines):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in sorted(lines)))
    return path


def save_each(pattern, channels, first=1):
    Path(pattern).parent.mkdir(parents=True, exist_ok=True)
    for n, channel in enumerate(channels, first):
        soundfile.write(pattern.format(n), channel, RATE)


def run(corpus, settings):
    """Only the variables that the recipe has are set. Of its sets, only dev is run."""
    lines = re.sub(r"for dset in .*;", "for dset in dev;", LINES[corpus]).replace("--jobs 20", "--jobs 1")
    done = subprocess.run(["bash", "-euc", f"train_cmd=run.pl {settings}\n{lines}"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "WARNING" not in done.stderr


def assert_separated(samples, talker, start, end):
    span = slice(round(RATE * start), round(RATE * end))
    assert si_sdr(TRACKS[talker][span], samples) > si_sdr(TRACKS[talker][span], MEETING[0, span]) + 4


def test_chime4():
    headset, backwards = SPEECH, np.zeros_like(SPEECH)
    folder = "CHiME4/data/audio/16kHz/isolated_6ch_track/dt05_bus_real"
    save_each(folder + "/F01_22GC010A_BUS.CH{}.wav", [headset, ARRAY[0], backwards, *ARRAY[2:6]], first=0)
    run("chime4", "chime4_data=CHiME4 enhancement_data=enhan/mdfront")
    (path,) = Path("enhan/mdfront").rglob("*.wav")
    assert path == Path("enhan/mdfront/dt05_bus_real/F01_22GC010A_BUS.wav")
    assert si_sdr(SPEECH, ARRAY[0]) + 5 < si_sdr(SPEECH, read_audio(path)) < 30


def test_reverb():
    pattern, key = "MC_WSJ_AV_Dev/audio/stat/T7/array1/5k/AMI_WSJ21-Array1-{}_T7c0206.wav", "t7c_RealData_dt_t7c0206"
    save_each(pattern, ARRAY)
    write("data/local/data/dt_real_1ch_wav.scp", [f"{key} {pattern.format(1)}"])
    for name, value in (("wav.scp", "wav/WPE/absent.wav"), ("utt2spk", "t7c"), ("text", "WORDS")):
        write(f"data/dt_real_1ch/{name}", [f"{key} {value}"])
    run("reverb", "nj=2")
    assert si_sdr(SPEECH, read_audio(read_keyed("data/dt_real_mdfront/wav.scp")[key])) > si_sdr(SPEECH, ARRAY[0]) + 5


def prepare_meeting(folder, name, command):
    """Returns the turns by their utterances' names, in which the talker is the fourth part."""
    turns = {f"{name}_{turn[0]}_{100 * turn[1]:07.0f}": turn for turn in TURNS}
    write(f"{folder}/wav.scp", [f"{name} {command}"])
    write(f"{folder}/segments", [f"{key} {name} {start} {end} " for key, (_, start, end) in turns.items()])
    write(f"{folder}/utt2spk", [f"{key} {name}" for key in turns])
    write(f"{folder}/reco2file_and_channel", [f"{name} meeting A"])
    write(f"{folder}/stm", ["for the scoring"])
    write(f"{folder}/glm", ["likewise"])
    return turns


def prepare_ami(microphones=4):
    save_each("amicorpus/ES2011a/audio/ES2011a.Array1-0{}.wav", MEETING[:microphones])
    command = "sox -c 1 -t wavpcm -e signed-integer amicorpus/ES2011a/audio/ES2011a.Array1-01.wav -t wavpcm - |"
    return prepare_meeting("data/sdm/dev_orig", "AMI_ES2011a_SDM", command)


def prepare_icsi():
    Path("Bmr021").mkdir()
    for name, channel in zip("E67F0", [*MEETING, TRACKS["a"]], strict=True):
        soundfile.write(f"Bmr021/chan{name}.sph", channel, RATE, "PCM_16", format="NIST")
    return prepare_meeting("data/sdm/dev_orig", "ICSI_Bmr021_sdm3", "sph2pipe -f wav -p -c 1 Bmr021/chanE.sph |")


@pytest.mark.parametrize("prepare", [prepare_ami, prepare_icsi])
def test_ami_and_icsi_keep_what_the_scoring_needs(prepare, kaldi):
    turns, old, new = prepare(), Path("data/sdm/dev_orig"), Path("data/sdm/dev")
    run("ami", "mic=sdm nj=30")
    for table in ("utt2spk", "stm", "glm"):
        assert (new / table).read_text() == (old / table).read_text()
    tracks, segments = read_keyed(new / "wav.scp"), read_segments(new / "segments")
    assert len(tracks) == 2
    assert read_keyed(new / "reco2file_and_channel") == dict.fromkeys(tracks, "meeting A")
    write("cut.scp", [f"{key} {key}.wav" for key in turns])
    kaldi(f"extract-segments scp:{new}/wav.scp {new}/segments scp:cut.scp")
    for key, turn in turns.items():
        assert (segments[key].start, segments[key].end) == turn[1:]
        assert_separated(read_audio(f"{key}.wav"), *turn)


def test_a_table_of_talkers_guides_the_features_and_is_not_kept(cli):
    turns, folder = prepare_ami(), "data/sdm/dev_orig"
    write("talkers", [f"{key} {talker}" for key, (talker, _, _) in turns.items()])
    write("mfcc.conf", ["--use-energy=false"])
    cli("enhance-step", "--beamform", "--utt2spk=talkers", "--mfcc-config=mfcc.conf", folder, "guided")
    for table in ("utt2spk", "reco2file_and_channel", "stm"):
        assert Path("guided", table).read_text() == Path(folder, table).read_text()
    assert read_segments("guided/segments") == read_segments(f"{folder}/segments")
    cli("enhance", "--beamform", "--config=mfcc.conf", folder, "ark:unguided.ark")
    soundfile.write(f"{(key := max(turns))}.wav", TRACKS["b"][3 * RATE : round(7.4 * RATE)], RATE)
    cli("features", "--config=mfcc.conf", f"{key}.wav", "ark:clean.ark")
    tables = "ark:clean.ark", "scp:guided/feats.scp", "ark:unguided.ark"
    clean, guided, unguided = (read_table(table)[key] for table in tables)
    assert (guided - clean).var(axis=0).sum() < 0.8 * (unguided - clean).var(axis=0).sum()


def test_the_step_fails_where_one_microphone_was_downloaded(cli):
    prepare_ami(microphones=1)
    error = cli("enhance-step", "--beamform", "data/sdm/dev_orig", "out", status=255).err
    assert "nothing to beamform" in error
    assert "ES2011a.Array1-01.wav" in error
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("corpus", "files", "out"),
    [
        ("chime5", {"S02_U01.ENH": "enhan/dev/S02_U01.wav"}, "data/dev_ours_dereverb_ref"),
        ("chime6", {f"S02_U01.CH{n}": f"audio/dev/S02_U01.CH{n}.wav" for n in (1, 2)}, "data/dev_ours"),
    ],
)
def test_chime5_and_6(corpus, files, out):
    save_each("audio/dev/S02_U01.CH{}.wav", MEETING if corpus == "chime5" else MEETING[:2])
    save_each("audio/dev/S02_U02.CH{}.wav", MEETING[2:])
    turns = {f"{turn[0]}_{name}-{turn[1]:04.1f}": (name, turn) for turn in TURNS for name in files}
    Path("data").mkdir()
    write("prepared/wav.scp", [f"{name} {path}" for name, path in files.items()])
    write("prepared/segments", [f"{key} {name} {start} {end}" for key, (name, (_, start, end)) in turns.items()])
    write("prepared/utt2spk", [f"{key} {key[0]}" for key in turns])
    write("prepared/text", [f"{key} words" for key in turns])
    run(corpus, "audio_dir=audio json_dir=json enhancement=ours")
    paths = read_keyed(f"{out}/wav.scp")
    assert len(paths) == 3
    for key, path in paths.items():
        assert_separated(read_audio(path), *turns[key][1])
