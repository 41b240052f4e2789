import os
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from hypothesis import example, given
from hypothesis import strategies as st
from lhotse import CutSet, Fbank, FbankConfig, FeatureExtractor, FeatureSet, Mfcc, Recording, RecordingSet, validate
from lhotse.dataset import OnTheFlyFeatures
from scipy.signal import resample_poly

import mdfront
from mdfront.corpora import EnhancedFbank, EnhancedFbankConfig, enhance_cuts
from mdfront.io.resuming import exclusive
from tests.helpers import CLEAN, read_audio, wait_until


@pytest.fixture
def cuts(data_dir):
    whole = [Recording.from_file(path).to_cut() for path in sorted(data_dir.glob("*.wav"))]
    return CutSet.from_cuts(cut.truncate(duration=1.5 - n / 4).with_id(f"cut/{n}") for n, cut in enumerate(whole))


def stored(cuts, folder, extractor=None, **more):
    named = cuts.modify_ids(lambda name: name.replace("/", "")).to_eager()
    return named.compute_and_store_features(extractor or Fbank(), folder, progress_bar=False, **more)


def assert_same_features(found, wanted):
    found, wanted = ({cut.id: cut.load_features() for cut in cuts} for cuts in (found, wanted))
    assert found.keys() == wanted.keys()
    assert all(np.array_equal(found[name], wanted[name]) for name in wanted)


@pytest.mark.parametrize("settings", [{}, {"num_filters": 40, "window_type": "hamming"}, {"sampling_rate": 8000}])
def test_frames_and_scale_are_lhotses(audio, settings):
    rate = settings.get("sampling_rate", 16000)
    plain = Fbank(FbankConfig(**settings)).extract(audio[None], rate)
    everything_reliable = {"mask": "snr", "imputer": "soft-mean"}
    options = {"threshold": -100, "soft": False, "subtract": False}
    untouched = EnhancedFbank(EnhancedFbankConfig(**settings, **everything_reliable, options=options))
    np.testing.assert_allclose(untouched.extract(audio[None], rate), plain, atol=0.01)
    enhanced = EnhancedFbank(EnhancedFbankConfig(**settings)).extract(audio[None], rate)
    assert (enhanced <= plain + 0.01).all()
    assert (plain - enhanced).mean() > 0.5


def test_stored_and_on_the_fly_features_agree(cuts, tmp_path):
    done = stored(cuts, tmp_path / "feats", EnhancedFbank())
    validate(done, read_data=True)
    batch, lengths = OnTheFlyFeatures(EnhancedFbank())(cuts)
    assert isinstance(batch, torch.Tensor)
    for cut, padded, length in zip(done, batch, lengths, strict=True):
        np.testing.assert_array_equal(padded[:length], cut.load_features())
    assert done[0].mix(done[1], snr=10).load_features().shape == (150, 80)


def test_it_survives_yaml_and_pickling(audio, tmp_path):
    extractor = EnhancedFbank(EnhancedFbankConfig(num_filters=30, mask="snr", options={"threshold": 3}))
    wanted = extractor.extract(audio, 16000)
    extractor.to_yaml(tmp_path / "config.yaml")
    for copy in (FeatureExtractor.from_yaml(tmp_path / "config.yaml"), pickle.loads(pickle.dumps(extractor))):
        np.testing.assert_array_equal(copy.extract(audio, 16000), wanted)


def test_the_command_enhances_stored_features(cli, cuts):
    before = stored(cuts, "plain")
    before.to_file("cuts.jsonl.gz")
    cli("enhance-cuts", "--use-audio=false", "cuts.jsonl.gz", "out.jsonl.gz", "enhanced")
    validate(after := CutSet.from_file("out.jsonl.gz").to_eager(), read_data=True)
    for old, new in zip(before, after, strict=True):
        wanted = mdfront.enhance(old.load_features(), mdfront.MelConfig.lhotse())
        np.testing.assert_allclose(new.load_features(), np.maximum(wanted, -15.9424), atol=1e-3)


@pytest.mark.parametrize("with_features", [False, True])
def test_the_oracle_mask_comes_from_the_tracks(shared, tmp_path, with_features):
    speech = Recording.from_file(min((shared / "data/an4/train").iterdir())).to_cut()
    soundfile.write(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 0.1, speech.num_samples), 16000)
    parts = CutSet.from_cuts([speech, Recording.from_file(tmp_path / "noise.wav").to_cut()])
    speech, noise = stored(parts, tmp_path / "parts") if with_features else parts
    mixed = speech.mix(noise, snr=0)
    (found,) = enhance_cuts([mixed], tmp_path / "out", EnhancedFbankConfig(mask="oracle", imputer="soft-mean"))
    clean, noisy = (cut.compute_features(Fbank()) for cut in (speech, mixed))
    assert np.abs(found.load_features() - clean).mean() < 0.4 * np.abs(noisy - clean).mean()


def test_mistakes_name_the_cut_and_leave_nothing(cuts, tmp_path):
    for bad, config, complaint in (
        (stored(cuts, tmp_path / "mfcc", Mfcc()), None, "cut0: its features are kaldi-mfcc"),
        (cuts, EnhancedFbankConfig(mask="oracle"), "cut/0: the oracle mask needs a mixed cut"),
    ):
        with pytest.raises(mdfront.InputError, match=complaint):
            enhance_cuts(bad, tmp_path / "out", config)
        assert not (tmp_path / "out").exists()
    with pytest.raises(mdfront.InputError, match="Resample"):
        EnhancedFbank().extract(np.zeros(8000, np.float32), 8000)


def test_a_damaged_manifest_is_named_with_its_line(cli, cuts):
    cuts.to_file("cuts.jsonl")
    Path("cuts.jsonl").write_text(Path("cuts.jsonl").read_text()[:-30])
    assert "cuts.jsonl:3" in cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats", status=255).err


def test_dask_gives_the_local_features_though_a_worker_is_killed(cuts, tmp_path):
    from distributed import Client, LocalCluster

    # The first worker to read this cut's audio is killed in the middle of its share.
    source, marker = cuts[2].recording.sources[0], tmp_path / "killed"
    source.type = "command"
    source.source = f"if mkdir {marker}; then kill -9 $PPID; fi 2>/dev/null; cat {source.source}"
    marker.mkdir()
    local = enhance_cuts(cuts, tmp_path / "local")
    marker.rmdir()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        first = set(client.run(os.getpid).values())
        assert_same_features(enhance_cuts(cuts, tmp_path / "dask", num_jobs=2, executor=client), local)
        wait_until(lambda: len(client.nthreads()) == 2)
        assert len(first - set(client.run(os.getpid).values())) == 1
        extracted = stored(cuts, tmp_path / "extracted", EnhancedFbank(), num_jobs=2, executor=client)
    assert_same_features(extracted, local.modify_ids(lambda name: name.replace("/", "")))


def test_lhotse_alone_can_mix_what_was_stored(cuts, tmp_path):
    both = stored(cuts, tmp_path / "extracted", EnhancedFbank()) + enhance_cuts(cuts, tmp_path / "done", FbankConfig())
    both.to_file(tmp_path / "cuts.jsonl")
    script = (
        "import lhotse, sys; a, *_, b = lhotse.load_manifest(sys.argv[1]); a.mix(b, snr=5).append(b).load_features()"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "cuts.jsonl"], check=True)


def test_manifests_of_the_first_release_still_mix_and_enhance(cuts, tmp_path):
    old = [replace(cut, features=replace(cut.features, type="mdfront-fbank")) for cut in stored(cuts, tmp_path / "old")]
    assert old[0].mix(old[1], snr=5).load_features().shape == (150, 80)
    assert len(enhance_cuts(old, tmp_path / "again")) == 3


@given(
    rate=st.sampled_from([8000, 11025, 16000, 22050, 24000, 44100, 48000]),
    hop=st.integers(80, 300),
    window=st.integers(300, 1100),
    length=st.integers(2000, 6000),
    snip=st.booleans(),
)
@example(rate=22050, hop=256, window=1024, length=5000, snip=False)
@pytest.mark.filterwarnings("ignore:.*snip_edges")
def test_frames_equal_fbanks_for_any_config(audio, rate, hop, window, length, snip):
    config = FbankConfig(sampling_rate=rate, frame_shift=hop / rate, frame_length=window / rate, snip_edges=snip)
    samples = audio[20000 : 20000 + length]
    wanted = Fbank(config).extract(samples, rate)
    np.testing.assert_allclose(EnhancedFbank(config)._log_mel(samples, rate), wanted, atol=0.02)


@pytest.mark.parametrize("rate", [24000, 48000])
def test_high_rates_work_with_the_built_in_model(audio, rate):
    config = FbankConfig(sampling_rate=rate)
    mixture, speech = (np.float32(resample_poly(x, rate, 16000)) for x in (audio, read_audio(CLEAN)))
    noisy, clean = (Fbank(config).extract(x, rate)[:, :55] for x in (mixture, speech))
    bold = EnhancedFbankConfig(sampling_rate=rate, options={"recogniser": "clean-trained"})
    for own, share in ((bold, 0.6), (config, 0.75)):
        enhanced = EnhancedFbank(own).extract(mixture, rate)[:, :55]
        assert np.square(enhanced - clean).mean() < share * np.square(noisy - clean).mean()


@pytest.mark.parametrize("mask", ["learned", "snr"])
@pytest.mark.parametrize("with_features", [False, True])
def test_padding_changes_nothing(cuts, tmp_path, mask, with_features):
    cut = (stored(cuts, tmp_path / "plain") if with_features else cuts)[0]
    padded = [cut, cut.pad(duration=4), cut.pad(duration=4, direction="left")]
    alone, after, before = (
        own.load_features() for own in enhance_cuts(padded, tmp_path / "out", EnhancedFbankConfig(mask=mask))
    )
    np.testing.assert_allclose(after[:150], alone, atol=1e-3)
    np.testing.assert_allclose(before[-150:], alone, atol=0.02)  # Lhotse mixes padding on the left into the cut.
    assert after[153:].max() < -15.9


@pytest.mark.parametrize("with_features", [False, True])
def test_the_oracle_mask_takes_noise_that_outlasts_the_speech(tmp_path, with_features):
    soundfile.write(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 0.1, 64000), 16000)
    speech = Recording.from_file(CLEAN).to_cut().truncate(offset=1, duration=1.5)
    parts = CutSet.from_cuts([speech, Recording.from_file(tmp_path / "noise.wav").to_cut()])
    speech, noise = stored(parts, tmp_path / "parts") if with_features else parts
    mixed = speech.mix(noise, snr=5)
    (found,) = enhance_cuts([mixed], tmp_path / "out", EnhancedFbankConfig(mask="oracle", imputer="soft-mean"))
    assert (mixed.compute_features(Fbank()) - found.load_features())[160:].mean() > 2


@pytest.mark.parametrize("name", ["cuts.json", "cuts.json.gz", "cuts.yaml"])
def test_a_manifest_has_the_form_that_its_name_says(cli, cuts, name):
    cuts.to_file(name)
    cli("enhance-cuts", name, f"new_{name}", "feats")
    assert [cut.num_frames for cut in CutSet.from_file(f"new_{name}")] == [150, 125, 100]


def test_a_flag_at_its_default_overrules_the_yaml(cli, cuts):
    EnhancedFbank(EnhancedFbankConfig(options={"contrast": 0})).to_yaml("flat.yaml")
    cuts.to_file("cuts.jsonl")
    cli("enhance-cuts", "--config=flat.yaml", "--contrast=1", "cuts.jsonl", "out.jsonl", "feats")
    assert_same_features(CutSet.from_file("out.jsonl"), enhance_cuts(cuts, "usual"))


def test_a_bad_cut_loses_no_work(cli, cuts):
    wanted = enhance_cuts(cuts, "usual")
    cuts.to_file("cuts.jsonl")
    Path("data/ann-2.wav").rename("away.wav")
    assert "cut cut/1" in cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats", status=255).err
    assert "skipped 1" in cli("enhance-cuts", "--skip-bad", "cuts.jsonl", "most.jsonl", "other").err
    assert list(CutSet.from_file("most.jsonl").ids) == ["cut/0", "cut/2"]
    Path("away.wav").rename("data/ann-2.wav")
    assert "1 of 3 were done already" in cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats").err
    assert_same_features(CutSet.from_file("out.jsonl"), wanted)
    assert "already exists" in cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats", status=255).err


def test_a_resumed_run_does_again_what_has_changed(cli, cuts, audio):
    cuts.to_file("cuts.jsonl")
    Path("data/bob-1.wav").rename("away.wav")
    cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats", status=255)
    Path("away.wav").rename("data/bob-1.wav")
    soundfile.write("data/ann-1.wav", audio[50000:74000], 16000)
    assert "1 of 3 were done already" in cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats").err
    assert_same_features(CutSet.from_file("out.jsonl"), enhance_cuts(cuts, "fresh"))


def test_two_runs_cannot_share_a_storage_folder(cli, cuts):
    cuts.to_file("cuts.jsonl")
    with exclusive(Path("feats")):
        assert "another run" in cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats", status=255).err
        with pytest.raises(mdfront.InputError, match="another run"):
            enhance_cuts(cuts, "feats")
    cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats")
    assert not list(Path("feats").glob(".*"))


def test_numbers_that_are_stored_as_text(cli, cuts):
    cuts.to_file("cuts.jsonl")
    text = re.sub(r"(?<=[ \[])[0-9.]+(?=[,\]}])", r'"\g<0>"', Path("cuts.jsonl").read_text())
    assert '"duration": "1.5"' in text and '["0"]' in text
    Path("texts.jsonl").write_text(text)
    cli("enhance-cuts", "texts.jsonl", "out.jsonl", "feats")
    assert_same_features(CutSet.from_file("out.jsonl"), enhance_cuts(cuts, "usual"))
    Path("texts.jsonl").write_text(text.replace('"1.25"', '"1,25"'))
    assert "texts.jsonl:2: its duration is '1,25'" in cli("enhance-cuts", "texts.jsonl", "o.jsonl", "f", status=255).err


def test_a_run_that_does_nothing_leaves_the_storage_as_it_was(cli, cuts):
    cuts.to_file("cuts.jsonl")
    assert "cannot write" in cli("enhance-cuts", "cuts.jsonl", "nowhere/out.jsonl", "feats", status=255).err
    assert not Path("feats").exists()
    Path("feats").mkdir()
    Path("data/ann-1.wav").unlink()
    cli("enhance-cuts", "cuts.jsonl", "out.jsonl", "feats", status=255)
    assert list(Path("feats").iterdir()) == []


def test_recordings_are_extracted_by_our_yaml(cli, cuts):
    extractor = EnhancedFbank(EnhancedFbankConfig(num_filters=40, mask="snr"))
    extractor.to_yaml("ours.yaml")
    RecordingSet.from_recordings(cut.recording for cut in cuts).to_file("recordings.jsonl.gz")
    cli("extract", "-f", "ours.yaml", "recordings.jsonl.gz", "feats")
    found = FeatureSet.from_file("feats/feature_manifest.json.gz").load("ann-1", 0)
    np.testing.assert_allclose(found, extractor.extract(cuts[0].load_audio(), 16000), atol=0.02)


def test_a_device_gets_whole_batches_and_gives_the_same(audio, monkeypatch):
    import torch

    waves = [audio[:30000], np.pad(audio[9000:20000], (3200, 4000)), np.zeros(2000, np.float32)]
    extractor, batches = EnhancedFbank(EnhancedFbankConfig(model="fast")), []
    wanted = extractor.extract_batch(waves, 16000)
    monkeypatch.setattr(EnhancedFbank, "_runs_in_torch", lambda self: True)
    extractor.extract(waves[0], 16000)
    extractor._module.register_forward_pre_hook(lambda module, inputs: batches.append(len(inputs[0])))
    batch = torch.nn.utils.rnn.pad_sequence([torch.tensor(wave) for wave in waves], True, 0.5)
    found = extractor.extract_batch(batch, 16000, lengths=torch.tensor([len(wave) for wave in waves]))
    assert batches == [3]
    for rows, own in zip(found, wanted, strict=True):
        np.testing.assert_allclose(rows, own, atol=0.03)


def test_the_device_is_set_as_on_fbank():
    config = EnhancedFbankConfig()
    extractor = EnhancedFbank(config).to("cuda:1")
    assert (extractor.device, extractor.to_dict()["device"], config.device) == ("cuda:1", "cuda:1", "cpu")
    with pytest.raises(mdfront.InputError, match="only the default method runs on cuda"):
        EnhancedFbank(EnhancedFbankConfig(mask="snr", device="cuda"))
