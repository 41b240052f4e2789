"""Who speaks when, on tidy arrays and on what people really record."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.signal import fftconvolve, resample_poly

from mdfront.arrays import LazySignal
from mdfront.spatial.diarisation import find_turns, places
from mdfront.spatial.diarisation.cues import pairs_of, summed_cues
from tests.spatial.room import FIRST, RATE, SECOND, direct, heard, with_noise

TURNS = [(0, 0.5, 4.0), (1, 4.5, 8.5), (0, 7.0, 10.5), (2, 11.0, 13.0), (1, 13.5, 16.5)]
ANGLES, LENGTH = (0.5, 2.3, 5.2), 17 * RATE


def tracks_of(turns, length=LENGTH):
    tracks = np.zeros((1 + max(talker for talker, _, _ in turns), length), np.float32)
    for n, (talker, start, end) in enumerate(turns):
        first, last = round(start * RATE), round(end * RATE)
        tracks[talker, first:last] = (FIRST, SECOND)[talker % 2].take(
            np.arange(last - first) + 8000 + 1000 * n, mode="wrap"
        )
    return tracks


def hiss(shape, level=1e-4, seed=0):
    return level * np.random.default_rng(seed).standard_normal(shape, np.float32)


TRACKS = tracks_of(TURNS)
SPEECH = sum(heard(track, angle, 4) for track, angle in zip(TRACKS, ANGLES, strict=True))
ARRAY = with_noise(SPEECH, 25)


def assert_turns(found, wanted=TURNS):
    assert [talker for talker, _, _ in found] == [talker for talker, _, _ in wanted], found
    assert np.allclose([turn[1:] for turn in found], [turn[1:] for turn in wanted], rtol=0, atol=0.6), found


def changed(row, samples, channels=ARRAY):
    channels = channels.copy()
    channels[row] = samples
    return channels


def timecode():
    """A square wave that turns at each of 2,000 bits a second, and in the middle of each 1."""
    bits = np.random.default_rng(0).random(LENGTH // 8) < 0.3
    return 0.5 - np.cumsum(np.column_stack([np.ones_like(bits), bits]).ravel()).repeat(4) % 2


def with_a_recorder_off():
    channels = ARRAY * np.float32([[1], [1], [8], [8]])
    channels[2:, : round(6.5 * RATE)] = 0
    return channels


RECORDINGS = {
    "an array": lambda: ARRAY,
    "two microphones": lambda: ARRAY[[0, 2]],
    "twelve microphones": lambda: with_noise(sum(map(heard, TRACKS, ANGLES, [12] * 3)), 25),
    "noise from one direction": lambda: with_noise(SPEECH, 5),
    "very quiet, with offsets": lambda: 1e-3 * ARRAY + np.float32([[1e-3], [0], [-1e-3], [0]]),
    "other gains and signs": lambda: ARRAY * np.float32([[0.01], [-1], [10], [1]]),
    "a recorder that starts late": with_a_recorder_off,
    "a dead channel": lambda: changed(0, 0),
    "most inputs unplugged": lambda: np.concatenate([hiss((5, LENGTH)), ARRAY[:3]]),
    "loud static": lambda: changed(0, hiss(LENGTH, 0.3)),
    "timecode": lambda: changed(0, timecode()),
    "copied channels": lambda: ARRAY[[0, 0, 0, 0, 2]],
    "a microphone each": lambda: hiss(TRACKS.shape) + TRACKS + 0.1 * np.roll(TRACKS.sum(axis=0) - TRACKS, 60, axis=1),
    "a track each, with digital silence": lambda: TRACKS,
    "a stereo mix": lambda: np.float32([[1, 0.3, 0.7], [0.3, 1, 0.7]]) @ TRACKS,
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_it_finds_overlapping_turns_and_a_single_sentence(name):
    assert_turns(find_turns(RECORDINGS[name](), RATE))


@pytest.mark.parametrize("rate", [8000, 44100])
def test_other_rates(rate):
    assert_turns(find_turns(resample_poly(ARRAY, rate // 100, RATE // 100, axis=1), rate))


@pytest.mark.parametrize("level", [0, 1e-3])
def test_a_call_has_a_side_in_each_channel(level):
    wanted = [turn for turn in TURNS if turn[0] < 2]
    assert_turns(find_turns(TRACKS[:2] + hiss((2, LENGTH), level), RATE), wanted)


@pytest.mark.parametrize("kind", ["array", "copies", "beside silence"])
def test_one_talker(kind):
    track = TRACKS[0]
    channels = {
        "array": with_noise(heard(track, 0.5), 20),
        "copies": [track, track],
        "beside silence": [0 * track, track],
    }
    assert_turns(find_turns(channels[kind], RATE), [turn for turn in TURNS if turn[0] == 0])


@pytest.mark.parametrize("length", [0, 1, 300, 3 * RATE])
@pytest.mark.parametrize("level", [0, 0.1])
def test_silence_and_noise_have_no_turns(length, level):
    assert find_turns(hiss((3, length), level), RATE) == []


def test_knocks_from_one_place_are_no_talker():
    knocks = hiss(LENGTH, FIRST.std()) * 0.999 ** (np.arange(LENGTH) % 5000)
    wanted = [turn for turn in TURNS if turn[0] == 0]
    assert_turns(find_turns(with_noise(heard(TRACKS[0], 0.5) + heard(knocks, 2.3), 30), RATE), wanted)


def test_faint_chatter_is_no_talker_unless_the_count_needs_it():
    hall = hiss((6, 8000), 1, seed=1) * 0.9995 ** np.arange(8000)
    chatter = fftconvolve(np.resize(SECOND, (1, LENGTH)), hall, axes=1)[:, :LENGTH]
    speech = heard(TRACKS[0], 0.5)
    channels = with_noise(speech + 0.25 * chatter * speech.std() / chatter.std(), 14)
    assert_turns(find_turns(channels, RATE), [turn for turn in TURNS if turn[0] == 0])
    assert {talker for talker, _, _ in find_turns(channels, RATE, 2)} == {0, 1}


def test_a_quiet_talker_in_a_quiet_room_is_kept():
    channels = heard(TRACKS[0], 0.5) + 0.1 * heard(TRACKS[1], 2.3, echo=1.5)
    found = find_turns(with_noise(channels, 45), RATE)
    assert [talker for talker, _, _ in found] == [0, 1, 0, 1]


def test_the_last_turn_ends_with_the_recording():
    assert find_turns(ARRAY[:, : 3 * RATE + 1], RATE)[-1][2] == 3 + 1 / RATE


def test_a_talker_who_shifts_keeps_their_name():
    echo = sum(heard(track, angle) - direct(track, angle) for track, angle in zip(TRACKS, ANGLES, strict=True))
    before, after = (sum(map(direct, TRACKS, np.add(ANGLES, shift))) for shift in (0, 0.25))
    assert_turns(find_turns(with_noise(echo + np.where(np.arange(LENGTH) < 6.8 * RATE, before, after), 25), RATE))


@pytest.mark.parametrize("talkers", [1, 2, 3])
def test_a_given_count_holds(talkers):
    assert {talker for talker, _, _ in find_turns(ARRAY, RATE, talkers)} == set(range(talkers))


def test_names_hold_over_windows_which_are_read_one_at_a_time():
    lengths = []

    def lazy(channel):
        def read(first, last):
            lengths.append(last - first)
            return channel.take(np.arange(first, last), mode="wrap")

        return LazySignal(6 * LENGTH, read)

    found = find_turns([lazy(ARRAY[0]), lazy(ARRAY[2])], RATE)
    assert_turns(found, [(talker, 17 * n + start, 17 * n + end) for n in range(6) for talker, start, end in TURNS])
    assert max(lengths) < 32 * RATE


def test_the_places_that_are_kept_are_bounded(monkeypatch):
    monkeypatch.setattr(places, "MOST_PLACES", 2)
    assert {talker for talker, _, _ in find_turns(ARRAY, RATE)} == {0, 1}


@pytest.mark.parametrize("channels", [2, 8, 9, 16, 64])
def test_each_channel_is_paired_with_its_neighbour(channels):
    pairs = set(map(tuple, pairs_of(channels)))
    assert {(n, n + 1) for n in range(channels - 1)} <= pairs
    assert len(pairs) <= max(28, channels)


def test_summed_cues_match_their_formula():
    rng = np.random.default_rng(0)
    spectra, chosen = rng.standard_normal((3, 8, 10), np.float32).view(np.complex64), rng.random((8, 5)) < 0.6
    a, b = spectra[pairs_of(3).T]
    cross = a * b.conj()
    cues = np.stack([2 * cross.real, 2 * cross.imag, abs(a) ** 2 - abs(b) ** 2]) / (abs(a) ** 2 + abs(b) ** 2)
    sums, counts = summed_cues(spectra, chosen, pairs_of(3), 4)
    assert np.allclose(sums, (cues * chosen).reshape(3, 3, 2, 4, 5).sum(axis=3).transpose(2, 3, 1, 0), atol=1e-5)
    assert (counts == chosen.reshape(2, 4, 5, 1).sum(axis=1)).all()


def test_least_squares_match_scipy():
    rng = np.random.default_rng(0)
    bases, targets = rng.standard_normal((5, 40, 6), np.float32), rng.standard_normal((5, 40), np.float32)
    shares = places.least_squares(bases.swapaxes(1, 2) @ bases, np.einsum("tnk,tn->tk", bases, targets))
    assert np.allclose(
        shares, [nnls(basis, target)[0] for basis, target in zip(bases, targets, strict=True)], atol=1e-4
    )
