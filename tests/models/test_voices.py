"""The built-in networks keep every talker, and every way of using the voice."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

import mdfront
from mdfront import Enhancer, Options
from mdfront.waveform.stft import audio_config
from tests.helpers import read_audio

NETWORKS = {"default": (None, False), "fast": ("fast", False), "causal": (None, True)}
TURN = 48000  # samples
each_network = pytest.mark.parametrize("name", NETWORKS)
each_recogniser = pytest.mark.parametrize("recogniser", ["any", "clean-trained"])


def enhanced_audio(samples, name, recogniser):
    model, live = NETWORKS[name]
    options = Options(recogniser=recogniser)
    if not live:
        return mdfront.enhance_audio(samples, 16000, Enhancer(audio_config(16000), model=model, options=options))[0]
    stream = mdfront.AudioStream(options=options)
    return np.concatenate([stream.push(samples), stream.finish()])


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.fixture(scope="module")
def styles(shared):
    clips = {path.stem: read_audio(path) for path in sorted(shared.glob("data/styles/dev/*.flac"))}
    assert len(clips) == 12
    return clips


@each_network
@each_recogniser
def test_singing_shouts_whispers_and_children_keep_their_level_in_audio(styles, name, recogniser):
    losses = {key: decibels(clip.var() / enhanced_audio(clip, name, recogniser).var()) for key, clip in styles.items()}
    assert {key: loss for key, loss in losses.items() if loss >= 3} == {}


@each_network
@pytest.mark.parametrize("with_audio", [False, True])
def test_they_keep_it_in_features(styles, name, with_audio):
    model, causal = NETWORKS[name]
    enhancer = Enhancer(model=model, options=Options(causal=causal))
    for key, clip in styles.items():
        noisy = mdfront.log_mel(clip)
        found = enhancer(noisy, audio=clip if with_audio else None).log_mel
        assert decibels(np.exp(noisy).sum() / np.exp(found).sum()) < 3, key


@each_network
@pytest.mark.parametrize("television", [False, True])
def test_a_reply_from_across_the_room_is_kept_and_enhanced(shared, name, television):
    talkers = [read_audio(path)[:TURN] for path in sorted(shared.glob("data/librispeech/test/*"))[::10]]
    rooms = [read_audio(path) for path in sorted(shared.glob("data/rooms/test/*.flac"))]
    for n, room in enumerate(rooms):
        near, far, behind = (talkers[(n + step) % len(talkers)] for step in range(3))
        reply = fftconvolve(far, room)[:TURN]
        whole = np.r_[8 * near / near.std(), reply / reply.std(), 8 * near / near.std()]
        noise = np.random.default_rng(n).normal(size=len(whole))
        if television:
            noise = fftconvolve(np.resize(behind, len(whole)), rooms[n - 1])[: len(whole)]
        whole = np.float32(0.005 * (whole + 0.15 * noise / noise.std()))
        before, after = whole[TURN:-TURN], enhanced_audio(whole, name, "clean-trained")[TURN:-TURN]
        assert decibels(before.var() / after.var()) < 10
        assert (before - after).var() > 0.01 * before.var()
