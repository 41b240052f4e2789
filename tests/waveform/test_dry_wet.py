import warnings

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import mdfront
from mdfront import Enhancer, MelConfig, Options
from mdfront.features.filterbank import band_centres
from mdfront.waveform.dry_wet import DB, DryWet, frame_measures, frame_shares
from mdfront.waveform.stft import audio_config
from tests.helpers import DEMO, read_audio

CONFIG = audio_config(16000)
BOLD = Options(recogniser="clean-trained")
live_or_whole = pytest.mark.parametrize("causal", [False, True])


@pytest.mark.parametrize(
    ("refined", "variance", "low", "high"),
    [(False, 0, 0.07, 0.07), (False, 9, 0.37, 0.37), (True, 0, 0.021, 0.07), (True, 9, 0.111, 0.37)],
)
def test_less_of_the_input_stays_only_where_the_refiner_works(refined, variance, low, high):
    cells, hertz = np.zeros((1, CONFIG.num_mel_bins), np.float32), band_centres(CONFIG)
    (kept,) = 1 - DryWet(CONFIG, bold=True, refined=refined).cell_shares(cells, cells, cells + variance)
    np.testing.assert_allclose(kept[hertz < 700], low, atol=1e-6)
    np.testing.assert_allclose(kept[hertz > 1900], high, atol=1e-6)


def shares_of(stretches, causal):
    """For stretches of (frames, level in dB, loss in dB). A level of None is digital silence."""
    rng, noisy, estimate = np.random.default_rng(0), [], []
    for frames, level, loss in stretches:
        noisy.append(np.full((frames, 40), -16) if level is None else rng.normal(level / DB, 0.1, (frames, 40)))
        estimate.append(noisy[-1] - loss / DB)
    return frame_shares(frame_measures(np.vstack(noisy), np.vstack(estimate)), 10, causal)


@live_or_whole
def test_a_loud_clean_neighbour_does_not_make_a_noisy_turn_clean(causal):
    shares = shares_of([(300, 60, 0.1), (50, 35, 6), (300, 60, 0.1)], causal)
    assert not shares[:240].any()
    assert not shares[410:].any()
    assert (shares[315:350] == 1).all()


@live_or_whole
@pytest.mark.parametrize(
    ("before", "frames", "loss", "share"),
    [
        (20, 300, 25, 0),  # erased, far above the floor
        (20, 300, 5, 1),  # only dereverberated
        (45, 300, 25, 1),  # near the floor
        (None, 300, 25, 1),  # Padding is no floor.
        (20, 2000, 25, 1),  # It has become the floor.
    ],
)
def test_a_sound_far_above_the_floor_is_not_erased(causal, before, frames, loss, share):
    shares = shares_of([(100, before, 0), (frames, 60, loss), (100, before, 0)], causal)
    assert shares[100 + frames // 2] == share


@given(cut=st.integers(1, 900), seed=st.integers(0, 99))
def test_a_live_share_does_not_depend_on_the_future(cut, seed):
    rng = np.random.default_rng(seed)
    noisy = np.repeat(rng.uniform(0, 14, (30, 1)), 30, axis=0) + rng.normal(size=(900, 5))
    measures = frame_measures(noisy, noisy - np.repeat(rng.exponential(1, (9, 1)), 100, axis=0))
    np.testing.assert_allclose(
        frame_shares(measures[:cut], 10, True), frame_shares(measures, 10, True)[:cut], atol=1e-6
    )


def test_equal_options_are_the_same_options():
    assert Options().strength is None
    assert Options() == Options(recogniser="any", strength=None) != Options(strength=1)
    with pytest.raises(mdfront.InputError, match="Choose one of any, clean-trained"):
        Options(recogniser="whisper")


def removed(audio, options, live):
    if not live:
        return (audio - mdfront.enhance_audio(audio, 16000, Enhancer(CONFIG, options=options))[0]).std()
    stream = mdfront.AudioStream(options=options)
    return (audio - np.concatenate([stream.push(audio), stream.finish()])).std()


@pytest.mark.parametrize("live", [False, True])
def test_clean_trained_gets_bolder_audio_and_a_strength_overrules_it(audio, live):
    safe, bold, whole = (removed(audio, options, live) for options in (Options(), BOLD, Options(strength=1)))
    assert 0.4 * whole < safe < 0.8 * bold < 0.8 * whole
    assert removed(audio, Options(recogniser="clean-trained", strength=1), live) == whole


@pytest.mark.parametrize(
    ("config", "blended"),
    [
        (MelConfig(), False),
        (MelConfig.lhotse(), True),
        (MelConfig.whisper(), True),
        (MelConfig.librosa(sr=16000, n_fft=512, hop_length=160, n_mels=64), True),
        (MelConfig.torchaudio(n_mels=40, power=1), True),
    ],
    ids=str,
)
def test_only_neural_recognisers_features_are_blended(audio, config, blended):
    noisy = mdfront.log_mel(audio, config)
    safe, bold, whole = (Enhancer(config, options=own)(noisy) for own in (Options(), BOLD, Options(strength=1)))
    assert safe.variance is None
    assert np.array_equal(bold.log_mel, whole.log_mel)
    share = (noisy - safe.log_mel).mean() / (noisy - whole.log_mel).mean()
    assert 0.2 < share < 0.7 if blended else share == 1


def test_the_flag_is_the_option(cli, audio):
    cli("enhance", "--recogniser", "clean-trained", DEMO, "out.wav")
    wanted = mdfront.enhance_audio(audio, 16000, Enhancer(CONFIG, options=BOLD))[0]
    np.testing.assert_allclose(read_audio("out.wav"), wanted, atol=1e-4)


def test_a_recording_that_was_mostly_removed_gets_a_warning(cli, audio):
    soundfile.write("hiss.wav", hiss := np.random.default_rng(0).normal(0, 0.1, 48000), 16000)
    assert "utterance hiss: " in cli("enhance", "hiss.wav", "out.wav").err
    with pytest.warns(UserWarning, match="of its power was removed"):
        mdfront.enhance_audio(hiss, 16000)
    assert "WARNING" not in cli("enhance", DEMO, "out.wav").err
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mdfront.enhance_audio(audio, 16000)
        mdfront.enhance_audio(np.zeros(16000), 16000)
