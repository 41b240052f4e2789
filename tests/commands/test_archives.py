"""Each kind of archive is enhanced into the same kind, which comes nearer to that of the clean speech."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.helpers import CLEAN, DEMO, assert_tables_close, read_audio, read_table

MFCC, C0 = "compute-mfcc-feats --dither=0", "compute-mfcc-feats --dither=0 --use-energy=false"
FBANK, PLP = "compute-fbank-feats --dither=0", "compute-plp-feats --dither=0"
BY_SPEAKER = "compute-cmvn-stats --spk2utt=ark:spk2utt ark:plain ark:stats; apply-cmvn --utt2spk=ark:utt2spk"
BY_UTTERANCE = "compute-cmvn-stats ark:plain ark:stats; apply-cmvn"
COPY, DELTAS = "copy-feats --compress ark:plain ark:-", "| add-deltas ark:- ark:-"

# What makes the plain features, what is then done to them, and what the user says.
ARCHIVES = {
    "13 MFCCs with energy": (MFCC, COPY, "--input-type=mfcc"),
    "13 MFCCs with C0": (C0, COPY, "--input-type=mfcc"),
    "PLPs": (PLP, COPY, "--input-type=plp"),
    "log-mels less each mean": (FBANK, f"{BY_UTTERANCE} ark:stats ark:plain ark:-", ""),
    "deltas": (FBANK, f"{COPY} {DELTAS}", ""),
    "a GMM's input": (C0, f"{BY_SPEAKER} ark:stats ark:plain ark:- {DELTAS}", "--input-type=mfcc --utt2spk=utt2spk"),
    "unit variance": (
        FBANK,
        f"{BY_SPEAKER} --norm-vars ark:stats ark:plain ark:-",
        "--cmvn-stats=ark:stats --utt2spk=utt2spk",
    ),
}


@pytest.fixture
def recordings(cli):
    for name, path in (("clean", CLEAN), ("noisy", DEMO)):
        for key, half in zip(("a", "b"), np.array_split(read_audio(path), 2), strict=True):
            soundfile.write(f"{name}-{key}.wav", half, 16000)
        Path(f"{name}.scp").write_text(f"a {name}-a.wav\nb {name}-b.wav\n")
    Path("utt2spk").write_text("a ann\nb ann\n")
    Path("spk2utt").write_text("ann a b\n")


def stacked(name):
    return np.vstack(list(read_table(f"ark:{name}").values()))


@pytest.mark.parametrize("name", ARCHIVES)
def test_the_same_kind_comes_out_and_is_nearer_the_clean(kaldi, cli, recordings, name):
    compute, transform, options = ARCHIVES[name]
    for speech in ("clean", "noisy"):
        kaldi(f"{compute} scp:{speech}.scp ark:plain; {transform} >{speech}")
    cli("enhance", *options.split(), "--contrast=0", "ark:noisy", "ark:enhanced")
    clean, noisy, enhanced = map(stacked, ("clean", "noisy", "enhanced"))
    before, after = (np.mean(np.square((rows - clean) / clean.std(axis=0))) for rows in (noisy, enhanced))
    # Two thirds of a GMM's input are deltas, which in babble gain least: it reaches 0.86.
    assert after < (0.88 if "GMM" in name else 0.85) * before
    if "cmvn" in transform:
        np.testing.assert_allclose(enhanced[:, :13].mean(axis=0), 0, atol=1e-3)
    if "norm-vars" in transform:
        np.testing.assert_allclose(enhanced.std(axis=0), 1, atol=1e-3)
    cli("enhance", *options.split(), "--strength=0", "ark:noisy", "ark:same")
    assert_tables_close(read_table("ark:same"), read_table("ark:noisy"), atol=0.01)


def test_the_deltas_that_come_out_are_those_of_the_statics(kaldi, cli, recordings):
    kaldi(f"{FBANK} scp:noisy.scp ark:- | add-deltas --delta-window=3 ark:- ark:noisy")
    cli("enhance", "ark:noisy", "ark:enhanced")
    kaldi("select-feats 0-22 ark:enhanced ark:- | add-deltas --delta-window=3 ark:- ark:again")
    assert_tables_close(read_table("ark:enhanced"), read_table("ark:again"), atol=1e-4)


@pytest.mark.parametrize(("name", "options"), [("fbank", []), ("fbank", ["--config"]), ("mfcc", ["--config"])])
def test_pitch_passes_unchanged(shared, cli, name, options):
    cases = shared / "cases/kaldi"
    options = [f"{flag}={cases}/{name}.conf" for flag in options]
    assert "3 columns that are no spectrum" in cli("enhance", *options, f"ark:{cases}/{name}_pitch.ark", "ark:out").err
    stored, enhanced = stacked(cases / f"{name}_pitch.ark"), stacked("out")
    np.testing.assert_array_equal(enhanced[:, -3:], stored[:, -3:])
    assert abs(enhanced[:, :-3] - stored[:, :-3]).mean() > 0.05


@pytest.mark.parametrize("options", [[], ["--input-type=mfcc"], ["--input-type=fbank"]])
def test_what_cannot_be_undone_is_refused_by_name(shared, cli, options):
    archive = f"ark:{shared}/kaldi/tri2/first.feats.ark"
    assert "LDA, fMLLR and bottleneck" in cli("enhance", *options, archive, "ark:out", status=255).err


def test_unit_variance_needs_its_statistics(shared, cli):
    archive = f"ark:{shared}/kaldi/features/mfcc_cmvn.ark"
    assert "--cmvn-stats" in cli("enhance", "--input-type=mfcc", archive, "ark:out", status=255).err


def test_a_directory_says_that_it_is_enhanced(cli, data_dir):
    assert "already" not in cli("enhance", "--allow-downsample=true", "data", "once").err
    assert "--allow-downsample=true" in Path("once/conf/fbank.conf").read_text()
    assert Path("once/utt2dur").read_text() == "ann-1 1.5\nann-2 1.5\nbob-1 1.5\n"
    assert "enhanced by mdfront already" in cli("enhance", "once", "twice").err
    assert "enhanced by mdfront already" in cli("enhance", "scp:once/feats.scp", "ark:twice.ark").err
    assert "reads its audio, which is not" in cli("features", "once", "ark:noisy").err
    cli("enhance", "--output=audio", "data", "audio")
    assert "enhanced by mdfront already" in cli("enhance", "audio", "ark:twice.ark").err


def test_another_config_does_not_relabel_stored_features(cli, data_dir):
    cli("features", "--dither=0", "data", "stored")
    Path("narrow.conf").write_text("--high-freq=4000\n--dither=0\n")
    assert "computing them again" in cli("enhance", "--config=narrow.conf", "stored", "ark:found").err
    cli("enhance", "--config=narrow.conf", "data", "ark:wanted")
    assert_tables_close(read_table("ark:found"), read_table("ark:wanted"))
    Path("stored/wav.scp").unlink()
    assert "differs" in cli("enhance", "--config=narrow.conf", "stored", "ark:found", status=255).err
