"""The two steps of a Kaldi recipe, through their scripts."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import kaldi_native_io
import pytest
import soundfile

import mdfront
from tests.helpers import (
    ROOT,
    assert_tables_close,
    files_below,
    read_audio,
    read_table,
    wait_until,
    write_table,
)

# What Kaldi's launchers do: replace JOB everywhere, and hand the words to a shell without quotes.
LAUNCHER = """#!/usr/bin/env bash
while [[ $1 == --* ]]; do shift 2; done
last=${1##*:} log=$2 status=0 && shift 2
for n in $(seq "$last"); do
  echo "$n" >>launched
  if [ -e "refuse$n" ]; then status=1 && continue; fi
  while [ -e "hold$n" ]; do sleep 0.1; done
  bash -c "${*//JOB/$n} >${log//JOB/$n} 2>&1" || status=1
done
exit $status
"""


@pytest.fixture(autouse=True)
def recipe(tmp_path, monkeypatch):
    """A recipe's folder, whose path.sh is the only way to its launcher."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    Path("tools").mkdir()
    Path("tools/grid.pl").write_text(LAUNCHER)
    Path("tools/grid.pl").chmod(0o755)
    Path("path.sh").write_text("export PATH=$PWD/tools:$PATH LC_ALL=C\n")
    Path("fbank.conf").write_text("--dither=0\n")


def step(*words, script="enhance_feats.sh", status=0):
    done = subprocess.run([ROOT / "bin" / script, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


def launched():
    count = len(Path("launched").read_text().split())
    Path("launched").write_text("")
    return count


def test_the_result_is_that_of_one_run_and_kaldi_reads_it(cli, data_dir):
    before = files_below(data_dir)
    step("--nj", 2, "--cmd", "grid.pl --mem 2G", "--fbank-config", "fbank.conf", "data", "out", "logs", "feats")
    cli("enhance", "--compress", "--config=fbank.conf", "data", "plain")
    found = {key: matrix.copy() for key, matrix in kaldi_native_io.SequentialFloatMatrixReader("scp:out/feats.scp")}
    assert_tables_close(found, read_table("scp:plain/feats.scp"), atol=1e-4)
    assert Path("out/spk2utt").read_text() == "ann ann-1 ann-2\nbob bob-1\n"
    assert Path("out/utt2num_frames").read_text() == "ann-1 148\nann-2 148\nbob-1 148\n"
    assert "enhanced 2 utterances" in Path("logs/enhance_out.2.log").read_text()
    assert files_below(data_dir) == before


def test_it_stands_in_for_make_mfcc_and_leaves_nothing_stale(cli, data_dir):
    cli("features", "--type=mfcc", "data", "with_mfcc")
    Path("with_mfcc/cmvn.scp").write_text("ann old\nbob old\n")
    Path("mfcc.conf").write_text("--use-energy=false\n--dither=0\n")
    step("--nj", 1, "--compress", "false", "--mfcc-config", "mfcc.conf", "with_mfcc", "out")
    cli("enhance", "--config=mfcc.conf", "data", "ark:plain")
    assert_tables_close(read_table("scp:out/feats.scp"), read_table("ark:plain"))
    assert not Path("out/cmvn.scp").exists()
    Path("out/cmvn.scp").write_text("ann old\n")
    Path("out/split2").mkdir()
    step("--nj", 1, "--fbank-config", "fbank.conf", "data", "out")
    assert read_table("scp:out/feats.scp")["ann-1"].shape == (148, 23)
    assert not any(Path("out", name).exists() for name in ("cmvn.scp", "split2", "conf/mfcc.conf"))


def test_a_failed_job_publishes_nothing_and_a_rerun_does_only_that_job(data_dir):
    words = "--nj", 3, "--cmd", "grid.pl", "data", "out"
    Path("refuse2").touch()
    assert "1 of 3 jobs failed" in step(*words, status=255)
    assert not Path("out/feats.scp").exists()
    assert launched() == 3
    step(*words)
    assert launched() == 1
    assert len(read_table("scp:out/feats.scp")) == 3
    shutil.copy("data/ann-1.wav", "data/bob-1.wav")  # Only the job whose audio changed is out of date.
    step(*words)
    assert launched() == 1


def test_a_jobs_own_error_reaches_the_user(data_dir):
    (data_dir / "bob-1.wav").write_bytes(b"no audio")
    message = step("--nj", 2, "data", "out", status=255)
    assert " data/wav.scp, utterance bob-1" in message
    assert "cannot decode" in message


def test_a_killed_step_keeps_its_finished_jobs_and_a_second_cannot_join_it(data_dir):
    words = "--nj", "2", "--cmd", "grid.pl", "data", "out"
    Path("hold2").touch()
    process = subprocess.Popen([ROOT / "bin/enhance_feats.sh", *words], stderr=subprocess.DEVNULL)
    wait_until(lambda: Path("launched").exists() and "2" in Path("launched").read_text())
    assert "another run" in step(*words, status=255)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 143
    assert not Path("out/feats.scp").exists()
    assert "1 of 2 jobs are done already" in step(*words)


@pytest.mark.parametrize("cmd", ["grid.pl", "run.pl"])
def test_odd_paths_stay_text(data_dir, cmd):
    odd = Path("é JOB $(touch made) 'x")
    step("--nj", 1, "--cmd", cmd, "data", odd / "out", odd / "log")
    assert len(read_table(f"scp:{odd}/out/feats.scp")) == 3
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["data", "data"], "never changed"),
        (["data", "out", "data/log"], "never changed"),
        (["--cmd", "", "data", "out"], "--cmd is empty"),
        (["--cmd", "data", "data", "out"], "no program"),
        (["tools", "out"], "neither feats.scp nor wav.scp"),
        (["data", "other"], "did not make"),
        (["data", "exp/make_mfcc/test", "mfcc"], "Unlike make_mfcc.sh"),
    ],
)
def test_mistakes_are_refused_before_anything_changes(data_dir, words, complaint):
    shutil.copytree("data", "other")
    before = files_below(Path())
    assert complaint in step(*words, status=255)
    assert files_below(Path()) == before


def test_the_trained_model_serves_the_other_step(data_dir):
    step("--cmd", "grid.pl", "--components", 2, "--exemplars", 5, "data", "exp", script="train_enhancer.sh")
    assert mdfront.load_model("exp/final.mdf").config.num_mel_bins == 23
    step("--nj", 1, "--model", "exp/final.mdf", "data", "out")
    assert "imputer soft-mean" in Path("out/log/enhance_out.1.log").read_text()


def test_audio_out_keeps_the_segments_and_kaldi_hears_it(kaldi, cli, data_dir):
    (data_dir / "segments").write_text("ann-a ann-1 0.1 0.8\nann-b ann-1 0.8 1.4\nbob-a bob-1 0 1\n")
    (data_dir / "utt2spk").write_text("ann-a ann\nann-b ann\nbob-a bob\n")
    soundfile.write("data/bob-1.wav", read_audio("data/bob-1.wav"), 16000, "FLOAT")
    step("--nj", 2, "--output", "audio", "data", "out")
    assert Path("out/segments").read_text() == (data_dir / "segments").read_text()
    assert not Path("out/feats.scp").exists()
    kaldi("extract-segments scp:out/wav.scp out/segments ark:- | compute-fbank-feats ark:- ark:heard")
    cli("features", "data", "ark:noisy")
    heard, noisy = read_table("ark:heard"), read_table("ark:noisy")
    assert list(heard) == list(noisy)
    assert all((noisy[key] - heard[key]).mean() > 0.5 for key in noisy)


def test_stored_pitch_is_kept(shared):
    cases = shared / "cases/kaldi"
    Path("data").mkdir()
    (stored,) = read_table(f"ark:{cases}/mfcc_pitch.ark").values()
    write_table("ark,scp:pitch.ark,data/feats.scp", {"utt": stored})
    Path("data/wav.scp").write_text(f"utt {cases}/utt.wav\n")
    step("--nj", 1, "--compress", "false", "--mfcc-config", cases / "mfcc.conf", "data", "out")
    found = read_table("scp:out/feats.scp")["utt"]
    assert found.shape == stored.shape
    assert (found[:, 13:] == stored[:, 13:]).all()


def test_each_config_gives_its_own_features_and_older_archives_stay(cli, data_dir):
    cli("features", "data", "stored")
    shutil.rmtree("stored/conf")
    Path("narrow.conf").write_text("--high-freq=4000\n--dither=0\n")
    step("--nj", 1, "--compress", "false", "--fbank-config", "narrow.conf", "stored", "out")
    cli("enhance", "--config=narrow.conf", "data", "ark:wanted")
    step("--nj", 2, "--write-utt2dur", "true", "--plp-config", "fbank.conf", "stored", "out")
    assert_tables_close(read_table("scp:out/.backup/feats.scp"), read_table("ark:wanted"))
    assert read_table("scp:out/feats.scp")["bob-1"].shape == (148, 13)
    assert [path.name for path in Path("out/conf").iterdir()] == ["plp.conf"]
    assert Path("out/utt2dur").read_text() == "ann-1 1.5\nann-2 1.5\nbob-1 1.5\n"
    assert "enhanced by mdfront already" in step("--nj", 1, "out", "twice")
