import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import mdfront
from mdfront.enhancer import windows
from mdfront.enhancer.windows import ArrayRecording, Turn, names_talkers, overlap_added, part_of, windows_of
from tests.helpers import si_sdr
from tests.spatial.room import FIRST, RATE, SECOND, heard, meeting, with_noise

ARRAY = with_noise(heard(FIRST, 0.5))
ALONE = si_sdr(FIRST, ARRAY[0])

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def beam():
    return mdfront.beamform(ARRAY, RATE)


def test_an_array_gains_and_keeps_the_level_and_the_time(beam):
    assert (beam.shape, beam.dtype) == (FIRST.shape, np.float32)
    assert si_sdr(FIRST, beam) > ALONE + 6
    assert beam @ FIRST / (FIRST @ FIRST) == pytest.approx(1, abs=0.15)
    np.testing.assert_array_equal(mdfront.beamform(ARRAY.T, RATE), beam)


def test_the_reference_may_be_any_channel(beam):
    np.testing.assert_allclose(mdfront.beamform(ARRAY[[1, 2, 0, 3, 4, 5]], RATE, reference=2), beam, atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 44100])
def test_other_rates(rate):
    channels, speech = (resample_poly(audio, rate // 100, 160, axis=-1) for audio in (ARRAY[:4, :40000], FIRST[:40000]))
    assert si_sdr(speech, mdfront.beamform(channels, rate)) > si_sdr(speech, channels[0]) + 4


@pytest.mark.parametrize("mask", ["snr", "harmonicity"])
def test_other_masks_steer(mask, beam):
    found = mdfront.beamform(ARRAY, RATE, mdfront.Enhancer(mask=mask, imputer="soft-mean"))
    assert si_sdr(FIRST, found) > ALONE + 3
    assert not np.allclose(found, beam, atol=1e-3)


def hiss(channel, level):
    return np.random.default_rng(5).normal(0, level * channel.std(), len(channel))


FAULTS = {
    "dead": (lambda own: 0 * own, "is dead"),
    "only hiss": (lambda own: hiss(own, 0.1), "holds no speech"),
    "noisier": (lambda own: own + hiss(own, 10), "holds no speech"),
    "clipped": (lambda own: np.clip(30 * own, -0.5, 0.5), "is clipped"),
    "rubbed": (lambda own: hiss(own, 3) * np.sin(np.arange(len(own)) / 1500) ** 8 + hiss(own, 0.1), "holds no speech"),
}
CLEARER = with_noise(heard(FIRST, 0.5), 15)


@pytest.mark.parametrize("channel", [0, 3])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_microphone_is_left_out(fault, channel):
    damage, complaint = FAULTS[fault]
    channels = CLEARER.copy()
    channels[channel] = damage(channels[channel])
    with pytest.warns(UserWarning, match=f"channel {channel} .*{complaint}"):
        found = mdfront.beamform(channels, RATE)
    np.testing.assert_array_equal(found, mdfront.beamform(np.delete(channels, channel, axis=0), RATE))


@pytest.mark.parametrize("channel", [0, 3])
def test_a_microphone_that_dies_is_used_while_it_lives(channel):
    channels = CLEARER.copy()
    channels[channel, 40000:] = 0
    found, others = mdfront.beamform(channels, RATE), mdfront.beamform(np.delete(channels, channel, axis=0), RATE)
    assert si_sdr(FIRST[:38000], found[:38000]) > si_sdr(FIRST[:38000], CLEARER[0, :38000])
    assert si_sdr(others[42000:], found[42000:]) > 30


def test_two_identical_channels_are_one():
    with pytest.warns(UserWarning, match="channel 1 is a copy"):
        np.testing.assert_array_equal(mdfront.beamform(ARRAY[[0, 0]], RATE), ARRAY[0])


def test_gains_and_signs_do_not_matter(beam):
    gains = np.float32([0.1, 1, -1, 0.1, -0.3, 1])[:, None]
    assert si_sdr(FIRST, mdfront.beamform(gains * ARRAY, RATE)) > si_sdr(FIRST, beam) - 0.5


@pytest.mark.parametrize("start", [16000, 30000, 50000])
def test_half_a_second_is_no_worse_than_one_microphone(start):
    own = slice(start, start + RATE // 2)
    assert si_sdr(FIRST[own], mdfront.beamform(ARRAY[:, own], RATE)) > si_sdr(FIRST[own], ARRAY[0, own])


@pytest.mark.parametrize("length", [0, 1, 700, 4001, 16000])
@pytest.mark.parametrize("level", [0, 1e-12, 1])
def test_silence_and_scraps_stay_finite(length, level):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = mdfront.beamform(level * ARRAY[:3, :length].T, RATE)
    assert len(found) == length
    assert np.isfinite(found).all()


def test_talkers_who_take_turns_are_both_kept():
    first, second = np.pad(FIRST, (0, len(SECOND))), np.pad(0.4 * SECOND, (len(FIRST), 0))
    channels = with_noise(heard(first, 0.5) + heard(second, 2.3), 10)
    found = mdfront.beamform(channels, RATE)
    for speech, own in ((first, slice(len(FIRST))), (second, slice(len(FIRST), None))):
        assert si_sdr(speech[own], found[own]) > si_sdr(speech[own], channels[0, own]) + 3
        assert found[own] @ speech[own] / (speech @ speech) > 0.75


def test_a_talker_who_walks_is_followed():
    speech = np.tile(FIRST, 2)
    places = np.linspace(0, 8, len(speech))  # half way round the array, in eight steps
    channels = with_noise(sum(heard(speech * np.maximum(1 - abs(places - n), 0), n * np.pi / 8) for n in range(9)))
    assert si_sdr(speech, mdfront.beamform(channels, RATE)) > si_sdr(speech, channels[0]) + 3


@pytest.mark.parametrize(("microphones", "gain"), [(2, 3), (6, 6)])
def test_each_turn_has_its_own_talker_alone(microphones, gain, monkeypatch):
    monkeypatch.setattr(windows, "_SECONDS", 8)
    channels, tracks, turns = meeting(microphones)
    for (talker, start, end), found in zip(turns, mdfront.separate(channels, RATE, turns), strict=True):
        own = slice(round(start * RATE), round(end * RATE))
        assert si_sdr(tracks[talker][own], found) > si_sdr(tracks[talker][own], channels[0, own]) + gain


@given(st.integers(1, 100_000), st.floats(0, 1), st.floats(0, 1))
def test_windows_add_up_to_any_stretch(length, one, other):
    signal, turn = np.arange(length, dtype=np.float32), Turn("a", *sorted(round(length * at) for at in (one, other)))
    parts = [part_of(window.samples[0], turn, window) for window in windows_of(ArrayRecording([signal], 1000, [turn]))]
    np.testing.assert_allclose(np.concatenate(list(overlap_added(parts))), signal[turn.start : turn.stop], rtol=1e-6)


def test_segments_that_only_find_speech_name_no_talker():
    assert not names_talkers([Turn("1", 0, 5), Turn("2", 5, 9)])
    assert names_talkers([Turn("1", 0, 6), Turn("2", 5, 9)])
    assert names_talkers([Turn("1", 0, 5), Turn("2", 5, 6), Turn("1", 6, 9)])
    assert not names_talkers([Turn("session", 0, 6), Turn("session", 5, 9)])


def test_what_is_refused():
    with pytest.raises(mdfront.InputError, match="65 channels, and 64"):
        mdfront.beamform(np.zeros((65, 1000)), RATE)
    with pytest.raises(mdfront.InputError, match="no channel 6"):
        mdfront.beamform(ARRAY, RATE, reference=6)
    with pytest.raises(mdfront.InputError, match="from 16000 to 32000"):
        mdfront.separate(ARRAY, RATE, [("a", 16000, 32000)])
    with pytest.raises(mdfront.InputError, match="over 32 talkers"):
        mdfront.separate(ARRAY, RATE, [(n, start, start + 1) for n in range(33) for start in (0, 2)])
    with pytest.warns(UserWarning, match="one channel"):
        mdfront.beamform(FIRST, RATE)
