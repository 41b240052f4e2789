from pathlib import Path

import numpy as np
import pytest
import soundfile
from lhotse import CutSet, Recording, RecordingSet, SupervisionSegment, SupervisionSet

from mdfront.io.text import read_keyed
from tests.helpers import read_audio, read_table


@pytest.fixture(autouse=True)
def noises(tmp_path):
    """One is shorter than the speech, and at another rate."""
    (tmp_path / "noises").mkdir()
    rng = np.random.default_rng(0)
    soundfile.write(tmp_path / "noises/long hiss.wav", rng.normal(0, 0.1, 80000), 16000)
    soundfile.write(tmp_path / "noises/short.flac", rng.normal(0, 0.1, 3000), 8000)


def audio_of(folder, name="wav"):
    return {key: read_audio(path) for key, path in read_keyed(f"{folder}/{name}.scp").items()}


def test_each_mixture_is_the_sum_of_its_parts_at_its_snr(cli, data_dir):
    cli("mix", "--snrs=clean,10,-30", "data", "noises", "out")
    mixtures, speech, noise = (audio_of("out", name) for name in ("wav", "speech", "noise"))
    cuts, conditions = CutSet.from_file("out/cuts.jsonl.gz").to_eager(), read_keyed("out/utt2cond")
    assert len(mixtures) == 3 * (1 + 2 * 2)
    for key, mixture in mixtures.items():
        np.testing.assert_array_equal(mixture, speech[key] + noise[key])
        np.testing.assert_allclose(cuts[key].load_audio()[0], mixture, atol=1e-6)
        if (snr := conditions[key].split()[1]) == "clean":
            assert not noise[key].any()
        else:
            assert 10 * np.log10(speech[key].var() / noise[key].var()) == pytest.approx(float(snr[:-2]), abs=0.02)
    speakers = list(read_keyed("out/utt2spk").values())
    assert speakers == sorted(speakers)
    cli("enhance", "--speech=scp:out/speech.scp", "--noise=scp:out/noise.scp", "out", "ark:enhanced")
    assert len(read_table("ark:enhanced")) == len(mixtures)


def test_a_mixture_follows_the_seed_and_not_the_other_mixtures(cli, data_dir):
    cli("mix", "--snrs=5,0", "data", "noises", "all")
    cli("mix", "--snrs=0", "--only=short", "data", "noises", "some")
    cli("mix", "--snrs=0", "--only=short", "--seed=1", "data", "noises", "other")
    everything, some, other = map(audio_of, ("all", "some", "other"))
    assert len(some) == 3
    assert all(np.array_equal(some[key], everything[key]) for key in some)
    assert not any(np.array_equal(some[key], other[key]) for key in some)


def test_manifests_serve_for_both_parts(cli, data_dir):
    RecordingSet.from_recordings([Recording.from_file("data/ann-1.wav")]).to_file("speech.jsonl.gz")
    RecordingSet.from_recordings([Recording.from_file("noises/short.flac")]).to_file("noise.jsonl")
    said = SupervisionSegment("one", "ann-1", 0.25, 1, text="two\nlines", speaker="ann")
    SupervisionSet.from_segments([said]).to_file("said.jsonl")
    cli("mix", "--once", "--snrs=3", "--supervisions=said.jsonl", "speech.jsonl.gz", "noise.jsonl", "out")
    assert Path("out/text").read_text() == "short_3dB_ann-one two lines\n"
    np.testing.assert_array_equal(
        audio_of("out", "speech")["short_3dB_ann-one"], read_audio("data/ann-1.wav")[4000:20000]
    )


def test_a_silent_noise_is_named_and_nothing_appears(cli, data_dir):
    soundfile.write("noises/zero.wav", np.zeros(999), 16000)
    assert "zero: the noise is silent" in cli("mix", "data", "noises", "out", status=255).err
    assert not Path("out").exists()
