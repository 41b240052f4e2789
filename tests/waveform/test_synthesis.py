import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, resample_poly, sosfiltfilt

import mdfront
from mdfront import MelConfig, Options
from mdfront.arrays import LazySignal
from mdfront.features.extract import analyse
from mdfront.features.resampling import resample
from mdfront.waveform.stft import OVERLAP, Stft, audio_config
from mdfront.waveform.synthesis import Change
from tests.helpers import CLEAN, read_audio, si_sdr


def changed(samples, rate, change, config):
    noisy = analyse(resample(samples, rate, config.sample_frequency), config).log_mel
    return np.concatenate(list(Change(noisy, noisy + change, config).applied(samples, rate)))


def lazy(samples):
    return LazySignal(len(samples), lambda first, last: samples[first:last])


@given(st.sampled_from([8000, 11025, 16000, 22050, 44100, 48000]), st.integers(0, 99_999), st.booleans())
def test_no_change_gives_the_same_samples(rate, length, snip):
    samples = np.random.default_rng(length).uniform(-1, 1, length).astype(np.float32)
    np.testing.assert_allclose(changed(samples, rate, 0, MelConfig(snip_edges=snip)), samples, atol=1e-5)


@given(st.sampled_from([8000, 16000, 22050]), st.lists(st.integers(0, 599), max_size=4), st.integers(0, 40_000))
def test_skipping_what_is_unchanged_or_unwanted_changes_nothing(rate, frames, start):
    samples, config = np.random.default_rng(0).uniform(-1, 1, 6 * rate).astype(np.float32), audio_config(rate)
    noisy, shares = np.zeros((2, 600, config.num_mel_bins), np.float32)
    shares[frames] = 1
    change, wanted = Change(noisy, noisy - 3, config, shares=shares), slice(start, start + 30_000)
    found = np.concatenate(list(change.applied(samples, rate, wanted)))
    assert len(found) == len(samples)
    np.testing.assert_allclose(found[wanted], change.stretch(samples, rate, 0, len(samples))[wanted], atol=1e-5)


@pytest.mark.parametrize("rate", [16000, 22050, 44100])
@pytest.mark.parametrize("config", [MelConfig(), MelConfig.lhotse()])
def test_a_gain_lands_at_its_time_and_frequency(rate, config):
    time = np.arange(6 * rate) / rate
    low, high = (np.sin(2 * np.pi * hertz * time).astype(np.float32) / 3 for hertz in (300, 3000))
    change = np.zeros((config.count_frames(96000), config.num_mel_bins), np.float32)
    change[500:, config.num_mel_bins // 2 :] = -40
    left = changed(low + high, rate, change, config) - low
    np.testing.assert_allclose(left[rate : int(4.97 * rate)], high[rate : int(4.97 * rate)], atol=1e-3)
    assert np.abs(left[int(5.05 * rate) : int(5.9 * rate)]).max() < 1e-3


@given(st.sampled_from([8000, 44100, 48000]), st.integers(1, 5000), st.integers(0, 2000), st.integers(0, 2000))
def test_any_stretch_resamples_as_the_whole_does(rate, length, first, last):
    samples = np.random.default_rng(length).uniform(-1, 1, length).astype(np.float32)
    wanted = resample_poly(samples, 16000, rate, window=("kaiser", 8.0))
    np.testing.assert_allclose(resample(lazy(samples), rate, 16000)[first:last], wanted[first:last], atol=1e-5)


@given(st.integers(1, 84000), st.booleans())
def test_a_lazy_signal_has_the_same_frames(audio, length, snip):
    config = MelConfig(snip_edges=snip)
    assert np.array_equal(analyse(lazy(audio[:length]), config).log_mel, analyse(audio[:length], config).log_mel)


@pytest.mark.parametrize(("recogniser", "gain"), [("any", 2.2), ("clean-trained", 4)])
def test_the_demo_comes_closer_to_its_speech(audio, recogniser, gain):
    enhanced, _ = mdfront.enhance_audio(audio, 16000, mdfront.Enhancer(options=Options(recogniser=recogniser)))
    assert si_sdr(read_audio(CLEAN), enhanced) > si_sdr(read_audio(CLEAN), audio) + gain


@pytest.mark.parametrize("strength", [0, 0.3])
def test_strength_adds_the_noisy_waveform_back(audio, strength):
    enhancer = mdfront.Enhancer(audio_config(16000), options=Options(strength=strength))
    full = mdfront.Enhancer(audio_config(16000), options=Options(strength=1))
    audio = audio - audio.mean()
    wanted = strength * mdfront.enhance_audio(audio, 16000, full)[0] + (1 - strength) * audio
    np.testing.assert_allclose(mdfront.enhance_audio(audio, 16000, enhancer)[0], wanted, atol=1e-4)


def test_telephone_speech_comes_out_wide():
    speech = read_audio(CLEAN)
    narrow = sosfiltfilt(butter(8, (300, 3400), "bandpass", fs=16000, output="sos"), speech)[::2]
    wide, rate = mdfront.enhance_audio(narrow, 8000, mdfront.Enhancer(audio_config(16000), mask="band"))
    assert (rate, len(wide)) == (16000, len(speech))
    clean, before, after = map(mdfront.log_mel, (speech, resample_poly(narrow, 2, 1), wide))
    for bands in (slice(0, 2), slice(18, 22)):
        assert np.abs(after - clean)[:, bands].mean() < 0.5 * np.abs(before - clean)[:, bands].mean()
    assert np.abs(after - clean)[:, 5:14].mean() < 0.2


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_a_stretch_equals_its_plain_form(rate):
    rng, config = np.random.default_rng(rate), audio_config(rate)
    samples, stft = rng.uniform(-1, 1, rate // 2).astype(np.float32), Stft(rate, config)
    noisy = analyse(resample(samples, rate, config.sample_frequency), config).log_mel
    gains, shares = rng.uniform(0.1, 1, (2, *noisy.shape)).astype(np.float32)
    starts = stft.hop * np.arange(1 - OVERLAP, -(-len(samples) // stft.hop))

    def on_bins(cells):
        bands = [np.interp(stft.places(starts), np.arange(len(cells)), band) for band in cells.T]
        return np.float32(np.column_stack(bands) @ stft.spread)

    spectra = stft.spectra(samples, starts)
    frames = np.fft.irfft(spectra + on_bins(shares) * (stft.comb(on_bins(gains), spectra) * spectra - spectra))
    expected = np.zeros((len(starts) + OVERLAP) * stft.hop)
    for start, frame in zip(starts - starts[0], frames, strict=True):
        expected[start : start + stft.size] += frame * stft.window
    found = Change(noisy, noisy + 2 * np.log(gains), config, True, shares).stretch(samples, rate, 0, len(samples))
    np.testing.assert_allclose(found, expected[-starts[0] :][: len(samples)], atol=1e-3)


def test_bands_of_magnitudes_give_about_the_audio_of_powers(audio):
    magnitudes = mdfront.Enhancer(MelConfig(num_mel_bins=40, snip_edges=False, use_power=False))
    assert si_sdr(mdfront.enhance_audio(audio, 16000)[0], mdfront.enhance_audio(audio, 16000, magnitudes)[0]) > 20
