"""What the built-in networks make of a moment does not hang on what surrounds it."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

import mdfront
from mdfront import Enhancer, Options
from mdfront.io.model_file import BUILT_IN
from mdfront.network.base import BLOCK, CONTEXT
from tests.helpers import mix, read_audio

METHODS = {"default": {}, "fast": {"model": "fast"}, "causal": {"options": Options(causal=True)}}
HOP, DB = 160, 10 / np.log(10)


@pytest.fixture(scope="module")
def talkers(shared):
    paths = sorted(shared.glob("data/librispeech/test/*"))
    return [speech * 0.05 / speech.std() for speech in (read_audio(path)[:48000] for path in paths[::20])]


def enhanced(samples, **method):
    return Enhancer(**method)(mdfront.log_mel(samples), audio=samples).log_mel


def level(log_mel):
    return DB * np.log(np.exp(log_mel).sum())


@pytest.mark.parametrize("name", METHODS)
def test_a_quiet_talker_who_takes_turns_keeps_their_level(talkers, name):
    loud, quiet, _ = talkers
    turns = np.r_[loud, quiet * 10 ** (-15 / 20), loud]
    own = slice(len(loud) // HOP, (len(loud) + len(quiet)) // HOP - 3)
    assert level(mdfront.log_mel(turns)[own]) - level(enhanced(turns, **METHODS[name])[own]) < 1


@pytest.mark.parametrize("name", METHODS)
def test_silence_and_a_bang_change_little(audio, name):
    alone, noisy = enhanced(audio, **METHODS[name]), mdfront.log_mel(audio)
    bang = np.random.default_rng(0).normal(0, 1, 32000) * np.exp(-np.arange(32000) / 1500)
    for before in (np.zeros(32000), bang):
        inside = enhanced(np.r_[before, audio, np.zeros(32000)], **METHODS[name])[200 : 200 + len(alone)]
        assert abs(inside - alone).mean() < 0.2 * abs(noisy - alone).mean()


def test_reverberation_goes_unless_it_is_to_stay(shared, talkers):
    response = read_audio(max(shared.glob("data/rooms/test/*.flac"), key=lambda path: path.stat().st_size))
    far = fftconvolve(talkers[0], response)[24 : 24 + len(talkers[0])]
    dry, wet = mdfront.log_mel(talkers[0]), mdfront.log_mel(far)
    removed, kept = enhanced(far), enhanced(far, options=Options(dereverberate=False))

    def distance(found, wanted):
        return (found - wanted).std(axis=0).mean()

    assert distance(removed, dry) < 0.8 * distance(wet, dry)
    assert distance(kept, wet) < 0.5 * distance(removed, wet)


def test_a_long_recording_has_no_seams(audio):
    period = 480  # frames; the network's blocks begin at other places in each
    repeats = enhanced(np.tile(audio[: period * HOP], 12))[period : 11 * period].reshape(10, period, -1)
    steps = np.diff(repeats, axis=1)
    for seam in CONTEXT + BLOCK * np.arange(1, 4):
        repeat, frame = divmod(seam - period - 1, period)
        assert abs(steps[repeat, frame] - np.median(steps[:, frame], axis=0)).mean() < 0.3
    assert abs(repeats - repeats.mean(axis=0)).mean() < 0.2


def test_audio_out_leaves_clean_speech_alone_and_keeps_some_noise(talkers):
    speech = talkers[0] - talkers[0].mean()
    np.testing.assert_allclose(mdfront.enhance_audio(speech, 16000)[0], speech, atol=1e-6)
    noisy = mix(speech, np.random.default_rng(0).normal(size=len(speech)), 0)
    full = Enhancer(mdfront.MelConfig(num_mel_bins=40, snip_edges=False), options=Options(strength=1))
    bold = Enhancer(options=Options(recogniser="clean-trained"))
    taken = [(noisy - mdfront.enhance_audio(noisy, 16000, enhancer)[0]).std() for enhancer in (bold, full, None)]
    assert 0.7 * taken[1] < taken[0] < 0.95 * taken[1]
    assert 0.4 * taken[1] < taken[2] < 0.65 * taken[1]


def test_fast_is_built_in_unless_a_file_has_its_name(tmp_path, monkeypatch):
    sizes = [sum(array.size for array in mdfront.load_model(name).parts["network"].values()) for name in ("fast", None)]
    assert sizes[0] < 0.6 * sizes[1]
    assert sum(path.stat().st_size for path in BUILT_IN.rglob("*.mdf")) < 10e6
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fast").write_text("a model of the user's")
    with pytest.raises(mdfront.InputError, match="fast: "):
        mdfront.load_model("fast")
