"""Whatever the microphones, each talker comes out at about their level at the best of them."""

import warnings

import numpy as np
import pytest

import mdfront
from tests.helpers import si_sdr
from tests.spatial.room import FIRST, RATE, SECOND, heard, with_noise

LENGTH = 4 * RATE
TURNS = [("a", 0.0, 2.0), ("b", 2.0, 4.0)]

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def said(speech, start, end):
    track = np.zeros(LENGTH, np.float32)
    track[round(start * RATE) : round(end * RATE)] = speech[: round((end - start) * RATE)]
    return track * 0.05 / speech.std()


def hiss(level, channels=1):
    return np.random.default_rng(channels).normal(0, level, (channels, LENGTH))


def close_microphones(first, second, bleed):
    return np.array([first + bleed * np.roll(second, 40), second + bleed * np.roll(first, 40)]) + hiss(2e-4, 2)


def level(talker, found):
    """In dB, of as much of the talker as is in `found`."""
    return 20 * np.log10(abs(found @ talker) / (talker @ talker))


A, B = said(FIRST[8000:], 0, 2), said(SECOND[28000:], 2, 4)
ROOM = with_noise(heard(A, 0.5, 3) + heard(B, 2.3, 3), 20)


@pytest.mark.parametrize("gain", [1, 0.1])
@pytest.mark.parametrize("bleed", [0, 0.1])
def test_each_talker_is_heard_at_their_own_microphone(bleed, gain):
    channels = close_microphones(A, B, bleed) * [[1], [gain]]
    for found in mdfront.beamform(channels, RATE), np.concatenate(mdfront.separate(channels, RATE, TURNS)):
        assert level(A, found) == pytest.approx(0, abs=2)
        assert level(gain * B, found) == pytest.approx(0, abs=2)


@pytest.mark.parametrize("bleed", [0, 0.03])
def test_a_reply_inside_anothers_turn(bleed):
    first, reply = said(FIRST[8000:], 0, 4), said(SECOND[28000:], 1.5, 2.5)
    channels = close_microphones(first, reply, bleed)
    both = mdfront.beamform(channels, RATE)
    assert min(level(first, both), level(reply, both)) > -4
    _, alone = mdfront.separate(channels, RATE, [("a", 0, 4), ("b", 1.5, 2.5)])
    assert si_sdr(reply[24000:40000], alone) > 12


def test_the_sides_of_a_call_are_added_though_each_is_muted_in_turn():
    assert si_sdr(A + B, mdfront.beamform(np.array([A, B]), RATE)) > 60


def test_a_given_reference_sets_the_level_and_loses_nobody():
    found = mdfront.beamform(ROOM * [[0.1], [1], [1]], RATE, reference=0)
    assert level(0.1 * (A + B), found) == pytest.approx(0, abs=2)
    channels = close_microphones(A, B, 0.1)
    assert np.std(mdfront.beamform(channels, RATE, reference=0)[2 * RATE :]) > 0.6 * B[2 * RATE :].std()


def test_a_quiet_first_microphone_does_not_set_the_level():
    assert level(A + B, mdfront.beamform(ROOM * [[0.05], [1], [1]], RATE)) == pytest.approx(0, abs=2)


SQUARE_WAVE = 0.3 * np.random.default_rng(0).choice([-1, 1], (1, LENGTH // 8)).repeat(8, axis=1)
TONE = 0.3 * np.sin(0.4 * np.arange(LENGTH))[None]


@pytest.mark.parametrize(
    "idle", [hiss(3e-4, 4), hiss(0.3), SQUARE_WAVE, TONE], ids=["unplugged", "static", "code", "tone"]
)
def test_channels_without_speech_are_left_out_however_many_or_loud(idle):
    with pytest.warns(UserWarning, match="holds no speech") as caught:
        found = mdfront.beamform(np.vstack([idle, 0.2 * ROOM[:1]]), RATE)
    assert len(caught) == len(idle)
    np.testing.assert_allclose(found, 0.2 * ROOM[0], atol=1e-5)


def test_in_a_long_pause_static_does_not_take_over():
    room_tone = hiss(1e-3, 2)[:1]
    with pytest.warns(UserWarning, match="channel 0 holds no speech"):
        np.testing.assert_allclose(mdfront.beamform(np.vstack([hiss(0.3), room_tone]), RATE), room_tone[0], atol=1e-6)


def test_a_clipped_microphone_stays_if_its_talker_has_no_other():
    channels = close_microphones(A, B, 0.03)
    channels[1] = (8 * channels[1]).clip(-0.3, 0.3)
    assert mdfront.beamform(channels, RATE)[2 * RATE :].std() > 0.7 * channels[1, 2 * RATE :].std()


@pytest.mark.parametrize("window_seconds", [30, 1])
def test_the_level_holds_while_the_loudest_recorder_is_off(window_seconds, monkeypatch):
    monkeypatch.setattr("mdfront.enhancer.windows._SECONDS", window_seconds)
    channels = ROOM * [[1], [0.1], [0.1]]
    channels[0, : 2 * RATE] = 0
    found = mdfront.beamform(channels, RATE)
    for half in slice(2 * RATE), slice(2 * RATE, None):
        assert 20 * np.log10(found[half].std() / (A + B)[half].std()) == pytest.approx(0, abs=4)


def untidy(seed):
    """Return a few short channels of any kind, of any gain, and off at any time; their rate; and some turns."""
    rng = np.random.default_rng(seed)
    length = rng.choice([4100, 9000, 24000])
    kinds = [*ROOM, *ROOM, A, B, hiss(1)[0], TONE[0], SQUARE_WAVE[0], np.ones(LENGTH), np.arange(LENGTH) == 22000]
    channels = np.array([kinds[n][20000:][:length] for n in rng.integers(len(kinds), size=rng.integers(2, 6))], float)
    for channel in channels:
        channel *= 10.0 ** rng.choice([0, 0, -2, -7])
        if rng.random() < 0.4:
            channel[slice(*np.sort(rng.integers(-length, 2 * length, 2).clip(0)))] = 0
    rate = int(rng.choice([8000, RATE, 22050]))
    spans = np.sort(rng.uniform(0, length / rate, (3, 2)))
    return channels, rate, [(rng.integers(3), *span) for span in spans]


@pytest.mark.parametrize("seed", range(12))
def test_any_channels_give_a_result_of_their_own_size(seed):
    warnings.simplefilter("ignore", UserWarning)  # Most have a channel that is left out.
    channels, rate, turns = untidy(seed)
    beam = mdfront.beamform(channels, rate, reference=seed % 3 - 1 if seed % 3 else None)
    assert len(beam) == channels.shape[1]
    for found in beam, *mdfront.separate(channels, rate, turns):
        assert np.abs(found).max(initial=0) <= 4 * np.abs(channels).max()


def test_overlapping_turns_from_one_place_are_one_talkers():
    spans = [(name, start + step, start + step + 1) for name, start, _ in TURNS for step in (0, 0.5, 1)]
    unnamed = mdfront.separate(ROOM, RATE, [(n, start, end) for n, (_, start, end) in enumerate(spans)])
    np.testing.assert_allclose(unnamed, mdfront.separate(ROOM, RATE, spans), atol=1e-4)
