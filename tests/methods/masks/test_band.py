"""The band mask restores a telephone's lost bands on top of removing the noise."""

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfiltfilt

import mdfront
from mdfront import Enhancer, MelConfig, Options
from mdfront.waveform.stft import audio_config
from tests.helpers import CLEAN, mix, read_audio, si_sdr

TELEPHONE = butter(8, (300, 3400), "bandpass", fs=16000, output="sos")
AS_PUBLISHED = Options(subtract=False)


@pytest.fixture(scope="module")
def speech():
    return read_audio(CLEAN)


@pytest.fixture(scope="module")
def call(speech):
    hiss = np.random.default_rng(0).normal(size=len(speech))
    return np.float32(mix(sosfiltfilt(TELEPHONE, speech), sosfiltfilt(TELEPHONE, hiss), 5))


@pytest.mark.parametrize(
    ("config", "options"),
    [
        (MelConfig(dither=1), Options()),
        (MelConfig(dither=1, use_power=False), Options()),
        (MelConfig(dither=1), Options(strength=0.6, causal=True)),
        (MelConfig.lhotse(), Options()),
    ],
)
def test_the_pass_band_is_what_the_default_makes_of_it(call, config, options):
    noisy = mdfront.log_mel(call, config)
    found, wanted = (Enhancer(config, mask=mask, options=options)(noisy, audio=call) for mask in ("band", None))
    inside = found.mask[0] == 1
    np.testing.assert_allclose(found.log_mel[:, inside], wanted.log_mel[:, inside], atol=1e-3)


def test_it_beats_denoising_alone_and_restoring_alone(speech, call):
    clean, noisy = mdfront.log_mel(speech), mdfront.log_mel(call, MelConfig(dither=1))
    enhancers = Enhancer(mask="band"), Enhancer(), Enhancer(mask="band", options=AS_PUBLISHED)
    both, *alone = (np.square(enhancer(noisy, audio=call).log_mel - clean).mean() for enhancer in enhancers)
    assert both < min(alone) / 2


def test_as_published_it_leaves_the_pass_band_alone(call):
    noisy = mdfront.log_mel(call, MelConfig(dither=1))
    found = Enhancer(mask="band", options=AS_PUBLISHED)(noisy)
    inside = found.mask[0] == 1
    assert np.array_equal(found.log_mel[:, inside], noisy[:, inside])


def test_audio_loses_as_much_noise_as_by_default(speech, call):
    narrow = np.float32(resample_poly(call, 1, 2))
    wide, rate = mdfront.enhance_audio(narrow, 8000, Enhancer(audio_config(16000), mask="band"))
    default = resample_poly(mdfront.enhance_audio(narrow, 8000)[0], 2, 1)
    heard, *results = (
        sosfiltfilt(TELEPHONE, x[: len(speech)]) for x in (sosfiltfilt(TELEPHONE, speech), wide, default)
    )
    restored, denoised = (si_sdr(heard, result) for result in results)
    assert rate == 16000
    assert restored > denoised - 0.5 > 7


def high_band_db(samples):
    return 10 * np.log10(sosfiltfilt(butter(8, 4500, "highpass", fs=16000, output="sos"), samples).var())


def test_a_recogniser_that_has_heard_noise_gets_the_lost_bands_faintly(speech):
    """At a fifth of their magnitude, which is 14 dB down."""
    narrow, options = np.float32(resample_poly(speech, 1, 2)), (Options(), Options(recogniser="clean-trained"))
    enhancers = (Enhancer(audio_config(16000), mask="band", options=each) for each in options)
    safe, bold = (high_band_db(mdfront.enhance_audio(narrow, 8000, enhancer)[0]) for enhancer in enhancers)
    assert safe - bold == pytest.approx(-14, abs=2)

    noisy = mdfront.log_mel(sosfiltfilt(TELEPHONE, speech), config := MelConfig.lhotse())
    safe, bold = (np.exp(Enhancer(config, mask="band", options=each)(noisy).log_mel[:, -10:]) for each in options)
    assert 10 * np.log10(safe.sum() / bold.sum()) == pytest.approx(-14, abs=2)


def test_a_stream_removes_the_noise_as_the_causal_network_does(call):
    noisy, plain = mdfront.log_mel(call), Options(causal=True, contrast=0)  # A stream cuts the contrast's reach short.
    stream = mdfront.Stream(mask="band", options=plain)
    found, wanted = np.concatenate([stream.push(noisy), stream.finish()]), Enhancer(options=plain)(noisy).log_mel
    inside = Enhancer(mask="band")(noisy).mask[0] == 1
    np.testing.assert_allclose(found[:, inside], wanted[:, inside], atol=0.03)
