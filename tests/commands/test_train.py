from pathlib import Path

import numpy as np
import pytest
import soundfile

import mdfront
from mdfront.network.subband.sizes import SIZES, Sizes
from tests.helpers import ROOT, mix, read_audio, read_table, write_table


def test_priors_are_repeatable_described_and_used(cli, archive):
    for name, seed in (("a.mdf", 1), ("b.mdf", 1), ("c.mdf", 2)):
        cli("train", "--components=4", f"--seed={seed}", "scp:in.scp", name)
    assert Path("a.mdf").read_bytes() == Path("b.mdf").read_bytes() != Path("c.mdf").read_bytes()
    assert "full mixture: 4 Gaussians over 23 bands" in cli("info", "a.mdf").out
    assert "imputer soft-mean" in cli("enhance", "--model=a.mdf", "ark:in.ark", "ark:a").err
    cli("enhance", "--model=c.mdf", "ark:in.ark", "ark:c")
    assert Path("a").read_bytes() != Path("c").read_bytes()


def test_a_model_serves_its_own_configuration_alone(cli, data_dir):
    Path("own.conf").write_text("--num-mel-bins=8\n")
    Path("other.conf").write_text("--num-mel-bins=8\n--high-freq=-400\n")
    cli("train", "--components=2", "--config=own.conf", data_dir, "m.mdf")
    cli("enhance", "--model=m.mdf", data_dir, "ark:out")
    assert read_table("ark:out")["ann-1"].shape == (148, 8)
    assert (
        "--high-freq=8000"
        in cli("enhance", "--model=m.mdf", "--config=other.conf", data_dir, "ark:out", status=255).err
    )
    assert "--noises" in cli("enhance", "--model=m.mdf", "--imputer=learned", data_dir, "ark:out", status=255).err


def test_too_little_speech_is_refused(cli, archive):
    assert "lower --components" in cli("train", "ark:in.ark", "m.mdf", status=255).err
    assert not Path("m.mdf").exists()


@pytest.fixture
def noises(tmp_path, short_training):
    (tmp_path / "noises").mkdir()
    soundfile.write(tmp_path / "noises/hiss.WAV", np.random.default_rng(0).normal(0, 0.1, (30000, 2)), 44100)
    return "--components=2", "--noises=noises"


def test_the_network_resumes_from_its_checkpoint(cli, data_dir, noises, monkeypatch):
    from mdfront.network.training.trainer import Trainer

    def interrupted(trainer, advance=Trainer.advance):
        if trainer.step == 2:
            raise KeyboardInterrupt
        return advance(trainer)

    monkeypatch.setattr("mdfront.commands.train_network._REPORT_EVERY", 2)
    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "advance", interrupted)
        cli("train", *noises, "--steps=3", data_dir, "m.mdf", status=130)
    assert not Path("m.mdf").exists()
    assert "other data or options" in cli("train", *noises, "--steps=9", data_dir, "m.mdf", status=255).err
    log = cli("train", *noises, "--steps=3", data_dir, "m.mdf").err
    assert "resuming from step 2" in log
    assert "step 3 of 3: loss" in log
    assert not Path("m.mdf.checkpoint").exists()
    tuned, built_in = (mdfront.load_model(path).parts["network"]["stem.weight"] for path in ("m.mdf", None))
    assert 0 < np.abs(tuned - built_in).max() < 0.02
    assert "imputer learned" in cli("enhance", "--model=m.mdf", data_dir, "ark:out").err


def test_a_network_of_format_1_runs_but_does_not_train_on(cli, data_dir, noises):
    stored = ROOT / "tests/io/stored/format1.mdf"
    assert "Leave out --init" in cli("train", *noises, f"--init={stored}", data_dir, "m.mdf", status=255).err
    assert "of the unet architecture" in cli("info", stored).out
    cli("enhance", f"--model={stored}", data_dir, "ark:out")


def test_it_trains_in_rooms_on_every_core(cli, data_dir, noises):
    Path("my röoms").mkdir()
    echo = np.random.default_rng(0).normal(0, 0.1, (20000, 2)) * np.exp(-np.arange(20000) / 3000)[:, None]
    soundfile.write("my röoms/hall.wav", np.r_[np.zeros((500, 2)), echo], 48000)
    flags = "--rooms=my röoms", "--jobs=all", "--steps=1", "--size=fast"
    assert "Add --from-scratch" in cli("train", *noises, *flags, data_dir, "m.mdf", status=255).err
    cli("train", *noises, *flags, "--from-scratch", data_dir, "m.mdf")
    assert Sizes.of(mdfront.load_model("m.mdf").parts["network"]) == SIZES["fast"]
    described = cli("info", "m.mdf").out
    assert '"rooms": 1' in described
    assert "of the subband architecture" in described
    cli("enhance", "--model=m.mdf", "--dereverberate=false", data_dir, "ark:out")


def test_what_is_no_room_is_refused(cli, data_dir, noises):
    def refusal(*flags):
        return cli("train", *flags, "--from-scratch", data_dir, "m.mdf", status=255).err

    Path("rooms").mkdir()
    assert "holds 0 recordings" in refusal(*noises, "--rooms=rooms")
    assert "Add --noises" in refusal("--rooms=rooms")
    assert "--steps 0 skips" in refusal(*noises, "--rooms=rooms", "--steps=0")
    assert "hiss.WAV: it does not die away" in refusal(*noises, "--rooms=noises")
    for seconds, complaint in ((1, "a.wav: it is silent"), (31, "a.wav lasts over 30 s")):
        soundfile.write("rooms/a.wav", np.zeros(8000 * seconds), 8000)
        assert complaint in refusal(*noises, "--rooms=rooms")
    assert not Path("m.mdf").exists()


def test_the_network_needs_audio_and_noise(cli, archive, data_dir, noises):
    assert "no audio" in cli("train", *noises, "ark:in.ark", "m.mdf", status=255).err
    Path("noises/hiss.WAV").unlink()
    assert "holds no sound" in cli("train", *noises, data_dir, "m.mdf", status=255).err


def test_every_method_works_from_a_trained_model(cli, data_dir, tmp_path):
    (tmp_path / "noises").mkdir()
    soundfile.write("noises/hiss.flac", np.random.default_rng(0).normal(0, 0.1, 30000), 16000)
    sizes = "--components=2", "--exemplars=20", "--exemplar-frames=12"
    cli("train", *sizes, "--noises=noises", "--steps=0", "--snr=5", data_dir, "m.mdf")
    assert mdfront.load_model("m.mdf").parts.keys() == {"diagonal", "full", "process", "exemplars", "classifier"}
    assert "exemplars: 20 of 12 frames" in cli("info", "m.mdf").out
    for imputer in ("correlation", "sparse", "particle"):
        for name, model in (("own", ["--model=m.mdf"]), ("built-in", [])):
            cli("enhance", *model, "--mask=bayes", f"--imputer={imputer}", data_dir, f"ark:{name}")
        assert 0.01 < np.abs(read_table("ark:own")["bob-1"] - read_table("ark:built-in")["bob-1"]).mean() < 2


@pytest.mark.parametrize("snr", [None, 5])
def test_noisy_speech_is_not_taken_for_clean_in_silence(cli, shared, snr):
    noise, matrices = np.random.default_rng(0).normal(size=9999), {}
    paths = [*sorted(shared.glob("data/an4/train/*"))[::150], *sorted(shared.glob("data/far-field/dev/clo-none*"))[:1]]
    for path in paths:
        speech = read_audio(path)
        matrices[path.stem] = mdfront.log_mel(speech if snr is None else mix(speech, noise, snr))
    write_table("ark:in.ark", matrices)
    assert ("seems noisy" in cli("train", "--components=2", "ark:in.ark", "m.mdf").err) == (snr is not None)
