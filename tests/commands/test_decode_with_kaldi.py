"""Scores and lattices, beside those of Kaldi's own programs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mdfront.io.kaldi.data_dir import split_by_speaker
from mdfront.io.kaldi.matrices import encode_matrix
from mdfront.io.kaldi.tables import load_matrix
from mdfront.io.text import format_keyed, read_keyed
from tests.helpers import ROOT, assert_tables_close, read_audio, read_table, write_table

NORMALISED = "apply-cmvn --utt2spk=ark:data/utt2spk scp:data/cmvn.scp scp:data/feats.scp ark:-"
GRAPH = "--graph=exp/HCLG.fst", "--words=exp/words.txt"


@pytest.fixture
def recipe(shared, kaldi, cli):
    """Makes data/ as Kaldi's steps would, of three speakers, and exp/ of one of the reference systems."""

    def make(system="mono", kind="mfcc", options="--use-energy=false"):
        shutil.copytree(shared / "kaldi" / system, "exp", copy_function=shutil.copyfile)
        Path("exp").chmod(0o755)
        Path("data/conf").mkdir(parents=True)
        keys = list(read_keyed(shared / "data/an4/test.text"))[9:30:2]
        for key in keys:
            soundfile.write(f"{key}.wav", read_audio(shared / f"data/an4/test/{key}.flac"), 16000)
        Path("data/wav.scp").write_bytes(format_keyed({key: f"{key}.wav" for key in keys}))
        Path("data/utt2spk").write_bytes(format_keyed({key: key[:4] for key in keys}))
        Path("spk2utt").write_bytes(
            format_keyed({key[:4]: " ".join(own for own in keys if own[:4] == key[:4]) for key in keys})
        )
        Path(f"data/conf/{kind}.conf").write_text(f"{options}\n")
        kaldi(
            f"compute-{kind}-feats --config=data/conf/{kind}.conf scp:data/wav.scp ark:- |"
            "copy-feats --compress ark:- ark,scp:feats.ark,data/feats.scp;"
            "compute-cmvn-stats --spk2utt=ark:spk2utt scp:data/feats.scp ark,scp:cmvn.ark,data/cmvn.scp"
        )

    return make


def assert_scores_are_kaldis(kaldi, features):
    kaldi(f"{features} | gmm-compute-likes exp/final.mdl ark:- ark:wanted")
    found, wanted = read_table("ark:found"), read_table("ark:wanted")
    assert list(found) == list(wanted)
    for key in wanted:
        np.testing.assert_allclose(found[key], wanted[key], rtol=1e-3, atol=0.02)


@pytest.mark.parametrize(("kind", "options"), [("mfcc", "--use-energy=false"), ("mfcc", ""), ("plp", "")])
def test_stored_features_get_kaldis_scores(kaldi, cli, recipe, kind, options):
    recipe(kind=kind, options=options)
    Path("exp/delta_opts").write_text("--delta-window=3 --print-args=false\n")
    cli("loglikes", "exp/final.mdl", "data", "ark:found")
    assert_scores_are_kaldis(kaldi, f"{NORMALISED} | add-deltas --delta-window=3 ark:- ark:-")


def test_pitch_reaches_a_model_that_takes_it(kaldi, cli, recipe):
    recipe(options="--num-ceps=10")
    kaldi(
        "compute-kaldi-pitch-feats scp:data/wav.scp ark:- | process-kaldi-pitch-feats ark:- ark:- |"
        "paste-feats ark:feats.ark ark:- ark,scp:pitch.ark,data/feats.scp;"
        "compute-cmvn-stats --spk2utt=ark:spk2utt scp:data/feats.scp ark,scp:cmvn.ark,data/cmvn.scp"
    )
    cli("loglikes", "exp/final.mdl", "data", "ark:found")
    assert_scores_are_kaldis(kaldi, f"{NORMALISED} | add-deltas ark:- ark:-")


def test_fake_statistics_turn_normalising_off(kaldi, cli, recipe):
    recipe()
    fake = np.pad([[1.0], [0]], ((0, 0), (13, 0)))
    write_table("ark,scp:fake.ark,data/cmvn.scp", dict.fromkeys(read_keyed("spk2utt"), fake))
    cli("loglikes", "exp/final.mdl", "data", "ark:found")
    assert_scores_are_kaldis(kaldi, "add-deltas scp:data/feats.scp ark:-")


def test_fmllr_transforms_are_applied_to_features_and_variances(kaldi, cli, recipe):
    recipe("tri2")
    rng, speakers = np.random.default_rng(0), read_keyed("spk2utt")
    write_table("ark:trans", {name: np.eye(40, 41) + rng.normal(0, 0.05, (40, 41)) for name in speakers})
    cli("decode", *GRAPH, "--transforms=ark:trans", "--loglikes-out=ark:found", "exp/final.mdl", "data", "hyp")
    spliced = "splice-feats --left-context=3 --right-context=3 ark:- ark:- | transform-feats exp/final.mat ark:- ark:-"
    adapted = "transform-feats --utt2spk=ark:data/utt2spk ark:trans ark:- ark:-"
    assert_scores_are_kaldis(kaldi, f"{NORMALISED} | {spliced} | {adapted}")

    # One transform for all is the same as a system whose final.mat has it already.
    transform = read_table("ark:trans")["fcaw"][:, :40]
    write_table("ark:trans", dict.fromkeys(speakers, transform))
    cli("loglikes", "--scorer=uncertainty", "--transforms=ark:trans", "exp/final.mdl", "data", "ark:apart")
    Path("exp/final.mat").write_bytes(encode_matrix(transform @ load_matrix("exp/final.mat")))
    cli("loglikes", "--scorer=uncertainty", "exp/final.mdl", "data", "ark:together")
    assert_tables_close(read_table("ark:apart"), read_table("ark:together"), atol=0.05)


def test_an_enhanced_directory_is_decoded_as_it_is_stored(kaldi, cli, recipe):
    recipe()
    Path("data").rename("noisy")
    cli("enhance", "--mask=snr", "--imputer=subtraction", "noisy", "data")
    kaldi("compute-cmvn-stats --spk2utt=ark:spk2utt scp:data/feats.scp ark,scp:cmvn.ark,data/cmvn.scp")
    cli("loglikes", "exp/final.mdl", "data", "ark:found")
    assert_scores_are_kaldis(kaldi, f"{NORMALISED} | add-deltas ark:- ark:-")


@pytest.mark.parametrize("scorer", ["uncertainty", "class-conditional"])
def test_missing_data_scorers_take_the_energy(cli, recipe, scorer):
    """Where nothing is missing they must score as the plain one does."""
    recipe(options="--dither=0")
    cli("features", "data", "ark:mfcc")
    write_table("ark:mask", {key: np.ones((len(rows), 23)) for key, rows in read_table("ark:mfcc").items()})
    options = "--mask-in=ark:mask", "--imputer=soft-mean", "--variance-scale=0"
    cli("loglikes", *options, f"--scorer={scorer}", "exp/final.mdl", "data", "ark:found")
    cli("loglikes", "--input-type=audio", "exp/final.mdl", "data", "ark:plain")
    assert_tables_close(read_table("ark:found"), read_table("ark:plain"), atol=0.1)


def test_tables_take_specifiers_and_models_may_be_commands(kaldi, cli, recipe):
    recipe()
    cli("decode", *GRAPH, "--alignments=plain.ali", "exp/final.mdl", "data", "plain.hyp")
    piped = "--graph=cat exp/HCLG.fst |", "--words=exp/words.txt", "gmm-copy exp/final.mdl - |"
    cli("decode", "--alignments=ark:| gzip -c >ali.gz", "--utt2spk=ark:data/utt2spk", *piped, "data", "ark,t:hyp")
    assert Path("hyp").read_text() == Path("plain.hyp").read_text()
    assert kaldi("copy-int-vector 'ark:gunzip -c ali.gz |' ark,t:-").split() == Path("plain.ali").read_text().split()
    assert cli("score", "ark:hyp", "ark:cat hyp |").out.split()[-3] == "0.00"


def test_the_step_leaves_kaldis_lattices_for_the_scoring_script(kaldi, recipe, monkeypatch):
    recipe("tri1")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    Path("local").mkdir()
    Path("local/score.sh").write_text('#!/bin/sh\necho "$@" >scored\n')
    Path("local/score.sh").chmod(0o755)
    Path("decode.config").write_text("first_beam=10.0\nbeam=15 # wider\nlattice_beam=1\n")
    Path("exp/decode").mkdir()
    Path("exp/decode/lat.3.gz").touch()
    options = ["--config", "decode.config", "--lattice-beam", "5", "--nj", "2", "--scoring-opts", "--min-lmwt 9"]
    subprocess.run([ROOT / "bin/decode_missing.sh", *options, "exp", "data", "exp/decode"], check=True)
    assert Path("scored").read_text() == "--cmd run.pl --min-lmwt 9 data exp exp/decode\n"
    assert sorted(path.name for path in Path("exp/decode").iterdir()) == ["lat.1.gz", "lat.2.gz", "log", "num_jobs"]
    kaldi(
        f"{NORMALISED} | add-deltas ark:- ark:- | gmm-latgen-faster --max-active=7000 --beam=15 --lattice-beam=5 "
        "--acoustic-scale=0.083333 --allow-partial=true exp/final.mdl exp/HCLG.fst ark:- ark:wanted"
    )
    best = "lattice-to-nbest --n=3 --acoustic-scale=0.07 ark:- ark:- | nbest-to-linear ark:- ark:/dev/null ark,t:-"
    assert kaldi(f"gunzip -c exp/decode/lat.*.gz | {best}") == kaldi(f"cat wanted | {best}")


STEP = "decode-step", "--nj=1", "--skip-scoring"


def test_the_step_refuses_another_models_graph(cli, recipe, shared):
    recipe("tri1")
    shutil.copytree(shared / "kaldi/mono", "other", copy_function=shutil.copyfile)
    Path("other").chmod(0o755)
    assert (
        "other is not the graph of exp/final.mdl: the best path" in cli(*STEP, "other", "data", "exp/d", status=255).err
    )
    Path("other/num_pdfs").write_text("7\n")
    assert "it is for 7 pdfs" in cli(*STEP, "other", "data", "exp/d", status=255).err
    assert not list(Path("exp/d").glob("lat*"))


def test_the_step_reads_the_last_runs_transforms_and_asks_for_its_threads(cli, recipe):
    recipe()
    Path("sat").mkdir()
    write_table("ark:sat/trans.1", dict.fromkeys(read_keyed("spk2utt"), np.eye(39, 40)))
    Path("sat/trans.2").write_text("stale, from a run with more jobs")
    Path("grid.pl").write_text('#!/bin/bash\necho "$1 $2" >asked\nbash "${6//JOB/1}" 2>"${4//JOB/1}"\n')
    Path("grid.pl").chmod(0o755)
    words = *STEP, "--transform-dir=sat", "--cmd=./grid.pl", "--num-threads=2", "exp", "data", "exp/decode"
    assert "sat has no num_jobs" in cli(*words, status=255).err
    Path("sat/num_jobs").write_text("3\n")
    assert "sat has no trans.3" in cli(*words, status=255).err
    Path("sat/num_jobs").write_text("1\n")
    cli(*words)
    assert Path("asked").read_text() == "--num-threads 2\n"


def test_a_copied_directory_is_told_the_steps_own_flag(cli, recipe):
    recipe()
    Path("data/conf").rename("conf")  # Kaldi's copy_data_dir.sh leaves it behind.
    words = *STEP, "--scorer=uncertainty", "exp", "data", "exp/decode"
    assert "their --feature-config" in cli(*words, status=255).err
    cli(*words, "--feature-config=conf/mfcc.conf")


@pytest.mark.parametrize(
    ("counts", "jobs", "sizes"), [([1, 1, 1, 9], 2, [3, 9]), ([9, 1, 1, 1], 2, [9, 3]), ([2] * 5, 3, [4, 4, 2])]
)
def test_speakers_are_shared_out_as_by_kaldis_script(counts, jobs, sizes):
    speakers = {f"{name}-{n}": str(name) for name, count in enumerate(counts) for n in range(count)}
    shares = split_by_speaker(speakers, jobs)
    assert list(map(len, shares)) == sizes
    assert [key for share in shares for key in share] == list(speakers)
