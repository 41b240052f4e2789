"""The features of Whisper, librosa and torchaudio."""

import io

import librosa
import numpy as np
import pytest
import soundfile
import torch
from transformers import WhisperFeatureExtractor
from transformers.audio_utils import mel_filter_bank

import mdfront
from mdfront import InputError, MelConfig
from mdfront.io.npy import read_npy
from tests.helpers import CLEAN, DEMO, read_audio, read_table, write_table

NOISY, SPEECH = read_audio(DEMO), read_audio(CLEAN)
SHORT = {"sr": 16000, "n_fft": 512, "win_length": 400, "hop_length": 160, "n_mels": 80}
ERROR_LEFT = {"clean-trained": 0.6, "any": 0.75}  # The safe blend takes only about 6 dB from the noise.
SHORT_FLAGS = "--sample-frequency=16000", "--frame-shift=10", "--fft-length=512"


def whisper(samples, bands=80, **more):
    return WhisperFeatureExtractor(bands)(samples, sampling_rate=16000, **more).input_features[0]


def powers(samples, **settings):
    return librosa.feature.melspectrogram(y=samples, **settings or SHORT)


TOOLS = {
    "whisper": whisper,
    "decibels": lambda samples: librosa.power_to_db(powers(samples)),
    "log10": lambda samples: np.log10(powers(samples) + 1e-10),
    "power": powers,
}


@pytest.mark.parametrize("bands", [80, 128])
def test_whispers_features_are_its_own(bands):
    wanted = whisper(NOISY[:20055], bands, padding=False)
    np.testing.assert_allclose(mdfront.log_mel(NOISY[:20055], MelConfig.whisper(bands)).T, wanted, atol=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"sr": 22050},
        SHORT,
        SHORT | {"htk": True, "norm": None, "center": False, "fmin": 50, "fmax": 7000},
        {"sr": 22050, "n_fft": 1023, "win_length": 700, "hop_length": 256, "n_mels": 40},
    ],
)
def test_librosas_features_are_its_own(settings):
    wanted = librosa.power_to_db(powers(NOISY, **settings))
    np.testing.assert_allclose(mdfront.log_mel(NOISY, MelConfig.librosa(**settings)).T, wanted, atol=0.02)


def test_magnitudes_have_the_decibels_of_the_call_that_is_named():
    magnitudes = powers(NOISY, **SHORT, power=1)
    for units, convert in (("decibels", librosa.power_to_db), ("amplitude-decibels", librosa.amplitude_to_db)):
        config = MelConfig.librosa(**SHORT, power=1, units=units)
        np.testing.assert_allclose(mdfront.log_mel(NOISY, config).T, convert(magnitudes), atol=0.02)


@pytest.mark.filterwarnings("ignore:At least one mel filter")
def test_torchaudios_features_are_torchs_spectra_through_its_filters():
    """torchaudio has no build for the torch of these tests. transformers has its filters."""
    spectra = torch.stft(torch.tensor(NOISY), 400, 200, window=torch.hann_window(400), return_complex=True)
    filters = mel_filter_bank(201, 128, 0, 8000, 16000, mel_scale="htk")
    wanted = 10 * np.log10(np.maximum(filters.T @ spectra.abs().square().numpy(), 1e-10))
    config = MelConfig.torchaudio()
    np.testing.assert_allclose(mdfront.log_mel(NOISY, config).T, wanted, atol=0.02)
    clean = mdfront.log_mel(SPEECH, config).T
    for recogniser, share in ERROR_LEFT.items():
        found = mdfront.Enhancer(config, options=mdfront.Options(recogniser=recogniser))(wanted).log_mel
        assert np.square(found - clean).mean() < share * np.square(wanted - clean).mean()


@pytest.mark.parametrize("recogniser", ERROR_LEFT)
@pytest.mark.parametrize("units", TOOLS)
def test_the_same_kind_comes_out_nearer_the_clean(cli, units, recogniser):
    noisy, clean = TOOLS[units](NOISY), TOOLS[units](SPEECH)
    np.save("in.npy", noisy)
    flags = f"--recogniser={recogniser}", *(() if units == "whisper" else SHORT_FLAGS)
    assert "WARNING" not in cli("enhance", f"--input-type={units}", *flags, "in.npy", "out.npy").err
    found = np.load("out.npy")
    config = MelConfig.whisper() if units == "whisper" else MelConfig.librosa(**SHORT, units=units)
    wanted = mdfront.Enhancer(config, options=mdfront.Options(recogniser=recogniser))(noisy).log_mel
    np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-4 * (units != "power"))
    if units == "power":
        noisy, clean, found = np.log(np.array([noisy, clean, found]) + 1e-10)
    assert np.square(found - clean).mean() < ERROR_LEFT[recogniser] * np.square(noisy - clean).mean()
    cli("enhance", f"--input-type={units}", *flags, "--strength=0", "in.npy", "same.npy")
    np.testing.assert_allclose(
        np.load("same.npy"), np.load("in.npy"), rtol=1e-4, atol=0.1 if units == "decibels" else 3e-3
    )


@pytest.mark.parametrize(
    ("units", "name"), [("decibels", "decibels"), ("log10", "base 10"), ("power", "linear powers")]
)
@pytest.mark.parametrize("bands", [40, 80, 128])
def test_unannounced_units_are_refused_by_name(cli, units, name, bands):
    matrix = mdfront.log_mel(NOISY, MelConfig.librosa(**SHORT | {"n_mels": bands}, units=units))
    write_table("ark:in", {"utt": matrix})
    assert name in cli("enhance", "ark:in", "ark:out", status=255).err
    for enhance in (mdfront.enhance, mdfront.Enhancer(MelConfig(num_mel_bins=bands))):
        with pytest.raises(InputError, match=name):
            enhance(matrix)


def test_whispers_features_are_recognised_in_a_batch_and_its_padding_stays_on_the_floor(cli):
    batch = np.stack([whisper(NOISY), whisper(NOISY[:30000])]).astype(np.float16)
    np.save("in.npy", batch)
    assert "Whisper's log-mels" in cli("enhance", "in.npy", "out.npy").err
    found = np.load("out.npy")
    assert (found.shape, found.dtype) == (batch.shape, batch.dtype)
    np.testing.assert_allclose(found[1], mdfront.enhance(batch[1]), atol=2e-3)
    np.testing.assert_allclose(found[1, :, 200:], found[1].max() - 2, atol=2e-3)
    with pytest.raises(InputError, match="Whisper"):
        mdfront.Enhancer(MelConfig.lhotse())(batch[0])


def test_a_recording_becomes_whispers_features(cli):
    soundfile.write("in.wav", NOISY, 16000, "FLOAT")
    cli("features", "--type=whisper", "in.wav", "plain.npy")
    np.testing.assert_allclose(np.load("plain.npy"), whisper(NOISY, padding=False), atol=1e-3)
    cli("enhance", "--output=whisper", "in.wav", "ark:out")
    wanted = mdfront.enhance(np.load("plain.npy"), audio=NOISY)
    # Stored features are cut off 80 dB below their peak, and audio is not. So single cells near that floor differ.
    assert abs(read_table("ark:out")["in"].T - wanted).mean() < 0.005


@pytest.mark.parametrize(
    ("array", "complaint"),
    [(np.array([[{}]]), "Give floats"), (np.ones(5), "Give floats"), (np.ones((80, 47)), "--num-mel-bins")],
)
def test_other_arrays_are_refused(cli, array, complaint):
    np.save("in.npy", array)
    assert complaint in cli("enhance", "in.npy", "out.npy", status=255).err


def test_a_header_that_claims_gigabytes_is_refused_before_it_is_read():
    class Watched(io.BufferedReader):
        def read(self, size=-1):
            assert size < 1 << 20
            return super().read(size)

    with pytest.raises(InputError, match="damaged"):
        read_npy(Watched(io.BytesIO(b"\x93NUMPY\2\0\xff\xff\xff\xff{")))
