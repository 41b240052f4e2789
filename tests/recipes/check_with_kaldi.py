"""The array lines of docs/kaldi.md, between the recipes' own scripts: preparation, features, decoding and scoring.

    KALDI_ROOT=A_CHECKOUT SCTK=/usr/lib/sctk/bin pytest tests/recipes/check_with_kaldi.py

It is run by hand, as it needs Kaldi's egs, NIST's SCTK, sox and bc. AN4's speakers meet in a simulated room, in each
corpus's layout, and AN4's GMM decodes them. A stage is cut from the recipe's own script, and run under `set -eu`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.measure import bench_module
from tests.commands.test_array_recipes import LINES, save_each, write
from tests.spatial.room import RATE, heard, with_noise

SETS, ROOMS = ("train", "dev", "eval"), ("dining", "kitchen", "living")
MOST_ERRORS = 40  # percent; one microphone makes over 80


@pytest.fixture(scope="module")
def meeting(shared):
    """Eight microphones, and each turn's talker, start, end and words. All but the first begin during another."""
    utterances = list(bench_module(shared).an4("test"))
    talkers = [[row for row in utterances if row[0].startswith(name)][:3] for name in ("fcaw", "mjgm")]
    turns, tracks, ends = [], np.zeros((2, 30 * RATE)), [0.3, 0.3]
    for n in range(6):
        _, words, speech = talkers[n % 2][n // 2]
        start = round(max(ends[n % 2] + 0.2, ends[1 - n % 2] - 1.5), 2)
        ends[n % 2] = round(start + len(speech) / RATE, 2)
        tracks[n % 2, round(start * RATE) :][: len(speech)] = 0.03 * speech / speech.std()
        turns.append((n % 2, start, ends[n % 2], words))
    tracks = tracks[:, : round((max(ends) + 0.3) * RATE)]
    return with_noise(heard(tracks[0], 0.5, 8) + heard(tracks[1], 2.3, 8), 10), turns


@pytest.fixture
def enter(tmp_path, monkeypatch, shared, kaldi):
    """Copies a recipe into a root of its own, with the GMM in exp/tri, and moves there."""
    egs = Path(os.environ["KALDI_ROOT"], "egs")

    def enter(recipe):
        corpus = recipe.split("/")[0]
        shutil.copytree(egs / corpus, tmp_path / "egs" / corpus, symlinks=True)
        (tmp_path / "egs/wsj").symlink_to(egs / "wsj")
        path = f"{Path(sys.executable).parent}:{tmp_path}/tools/sph2pipe_v2.5"
        write(tmp_path / "tools/config/common_path.sh", [f"export PATH={path}:$PATH"])
        write(tmp_path / "tools/sph2pipe_v2.5/sph2pipe", ["#!/bin/sh", 'sox "$6" -t wav -']).chmod(0o755)
        (tmp_path / "tools/sctk").mkdir()
        (tmp_path / "tools/sctk/bin").symlink_to(os.environ["SCTK"])
        monkeypatch.chdir(tmp_path / "egs" / recipe)
        write("cmd.sh", ["export train_cmd=run.pl decode_cmd=run.pl"])
        shutil.copytree(shared / "kaldi/tri1", "exp/tri")
        shutil.copy(shared / "kaldi/conf/mfcc_no_energy.conf", "conf/mfcc.conf")

    return enter


def run(*lines):
    script = "\n".join([". ./cmd.sh; . ./path.sh; set -euo pipefail; stage=0", *lines])
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "WARNING (mdfront" not in done.stderr
    return done.stdout


def stage(script, number, holding=""):
    blocks = re.findall(rf"^if \[ \$stage -le {number} \].*?^fi$", Path(script).read_text(), re.DOTALL | re.MULTILINE)
    return next(block for block in blocks if holding in block)


def decode(data, name, options=""):
    """As a chain recipe does, it computes the features of a copy from wav.scp."""
    return f"""
        utils/copy_data_dir.sh {data} {data}_hires
        steps/make_mfcc.sh --nj 1 {data}_hires; steps/compute_cmvn_stats.sh {data}_hires
        utils/fix_data_dir.sh {data}_hires
        steps/decode.sh --nj 1 --acwt 0.07 {options} exp/tri {data}_hires exp/tri/{name}"""


@pytest.mark.parametrize("corpus", ["ami", "icsi"])
def test_ami_and_icsi(corpus, enter, meeting):
    enter({"ami": "ami/s5b", "icsi": "icsi/s5"}[corpus])
    channels, turns = meeting
    for n, part in enumerate(SETS):
        if corpus == "ami":
            save_each(f"corpus/ES200{n}a/audio/ES200{n}a.Array1-0{{}}.wav", channels)
            starts = [f"ES200{n}a H00 FEE041", f"ES200{n}a H01 MEE042"]
        else:
            Path(f"corpus/Bmr00{n}").mkdir(parents=True)
            for name, channel in zip("67EF01", channels[[0, 2, 4, 6, 1, 1]], strict=True):
                soundfile.write(f"corpus/Bmr00{n}/chan{name}.sph", channel, RATE, "PCM_16", format="NIST")
            starts = [f"Bmr00{n} chan{m} chan6,chan7,chanE,chanF {name}" for m, name in enumerate(("fe008", "me011"))]
        write(f"data/local/annotations/{part}.txt", [f"{starts[t]} {a} {b} {words}" for t, a, b, words in turns])
    mic = {"ami": "sdm1", "icsi": "sdm4"}[corpus]
    settings = f"mic={mic} base_mic=sdm nj=2 PROCESSED_{corpus.upper()}_DIR=$PWD/corpus"
    run(settings, stage("run.sh", 2), LINES["ami"], stage("run.sh", 3).replace("/$dset\n", "/${dset}_raw\n"))
    write("exp/tri/phones/word_boundary.int", [])  # The GMM has no lexicon, so its words keep the lattices' own times.
    write("lattice-align-words-lexicon", ["#!/bin/sh", "lattice-copy ark:- ark:-"]).chmod(0o755)
    errors = {}
    for name in ("dev", "dev_raw"):
        run(decode(f"data/{mic}/{name}", name, "--scoring-opts '--min-lmwt 14 --max-lmwt 14'"))
        (summary,) = Path(f"exp/tri/{name}/ascore_14").glob("*.filt.sys")
        errors[name] = float(re.search(r"Sum/Avg.*\|.*\|(.*)\|.*\|", summary.read_text())[1].split()[4])
    print(corpus, errors)
    assert errors["dev"] < MOST_ERRORS < errors["dev_raw"]


def test_chime4(enter, meeting, shared):
    enter("chime4/s5_6ch")
    _, words, speech = next(bench_module(shared).an4("test"))
    channels = with_noise(heard(0.03 * speech / speech.std(), 0.5), 5)
    for part in ("tr05", "dt05", "et05"):
        save_each(f"corpus/data/audio/16kHz/isolated/{part}_bus_real/F01_22GC010A_BUS.CH{{}}.wav", channels)
        write(f"data/local/data/{part}_real.dot", [f"{words} (F01_22GC010A_BUS)"])
    run(
        "cd corpus/data/audio/16kHz; cp -rs $PWD/isolated isolated_6ch_track; cd -",
        "chime4_data=$PWD/corpus enhancement_data=$PWD/enhan/mdfront",
        LINES["chime4"],
        "local/real_enhan_chime4_data_prep.sh mdfront $enhancement_data",
        decode("data/dt05_real_mdfront", "dev"),
    )
    errors = min(float(re.search(r"%WER (\S+)", path.read_text())[1]) for path in Path("exp/tri/dev").glob("wer_*"))
    print("chime4", errors)
    assert errors < MOST_ERRORS


def write_dinners(meeting, times_by_array):
    channels, turns = meeting

    def time(seconds):
        text = f"0:00:{seconds:05.2f}"
        return {"U01": text, "U02": text} if times_by_array else text

    for part, sessions in {"dev": ("S02", "S09"), "eval": ("S01", "S21")}.items():
        for session in sessions:
            save_each(f"corpus/audio/{part}/{session}_U01.CH{{}}.wav", channels[::2])
            save_each(f"corpus/audio/{part}/{session}_U02.CH{{}}.wav", channels[1::2])
            save_each(f"corpus/audio/{part}/{session}_P0{{}}.wav", channels[:1])
            rows = [
                {"session_id": session, "speaker": f"P{session[1]}{talker}", "ref": "U02", "location": ROOMS[n % 3]}
                | {"start_time": time(start), "end_time": time(end), "words": words}
                for n, (talker, start, end, words) in enumerate(turns)
            ]
            write(f"corpus/transcriptions/{part}/{session}.json", [json.dumps(rows)])
    words = Path("exp/tri/words.txt")
    words.write_text(words.read_text().lower())
    return "audio_dir=$PWD/corpus/audio json_dir=$PWD/corpus/transcriptions"


def assert_good_submission(options):
    scores = run(f"local/score_for_submit.sh --do-eval true --dev exp/tri/dev --eval exp/tri/eval {options}")
    errors = re.findall(r"overall: .* wer (\S+) %", scores)
    print(errors)
    assert len(re.findall(r"room \w+: #words [1-9]", scores)) == 12
    assert len(errors) == 2
    assert max(map(float, errors)) < MOST_ERRORS


def test_chime5(enter, meeting):
    enter("chime5/s5b")
    settings = write_dinners(meeting, times_by_array=True) + " enhancement=mdfront train_set="
    speakers = stage("run.sh", 8, "nosplit").replace("${train_set} dev_worn", "")
    run(settings, LINES["chime5"], speakers, *(decode(f"data/{part}_mdfront_dereverb_ref", part) for part in SETS[1:]))
    assert_good_submission("")


def test_chime6(enter, meeting):
    enter("chime6/s5_track1")
    settings = write_dinners(meeting, times_by_array=False) + " enhancement=mdfront_beamformit"
    speakers = 'test_sets="dev_$enhancement eval_$enhancement"\n' + stage("local/decode.sh", 2, "beamformit")
    run(settings, LINES["chime6"], speakers, *(decode(f"data/{part}_mdfront_beamformit", part) for part in SETS[1:]))
    assert_good_submission("--enhancement mdfront_beamformit --json corpus/transcriptions")
