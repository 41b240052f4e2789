"""Recorders with starts and clocks of their own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from mdfront.arrays import LazySignal
from mdfront.spatial import clocks
from mdfront.spatial.clocks import Clock, on_reference_clock
from mdfront.spatial.devices import align
from tests.spatial.room import FIRST, RATE, SECOND, heard, with_noise


def stretched(samples, ratio):
    return map_coordinates(samples, [np.arange(int(len(samples) * ratio)) / ratio])


def talk(seconds, seed):
    """Speech that never repeats, made of random snippets."""
    rng, speech = np.random.default_rng(seed), np.concatenate([FIRST, SECOND])
    starts = rng.integers(len(speech) - 5000, size=4 * seconds)
    return np.concatenate([stretched(speech[n : n + 5000], rng.uniform(0.8, 1.2))[:4000] for n in starts])


HALVES = np.repeat(np.eye(2), 10 * RATE, axis=1)
ROOM = with_noise(heard(HALVES[0] * talk(20, 0), 0.0, 2) + heard(HALVES[1] * talk(20, 1), np.pi, 2), 10)


def recorded(channel, start, end, ppm):
    return stretched(channel[round(start * RATE) : round(end * RATE)], 1 + ppm / 1e6)


@given(st.floats(-3000, 3000), st.floats(-2e-4, 2e-4).filter(bool), st.integers(0, 4000))
def test_a_tone_is_read_on_the_other_clock(offset, drift, first):
    clock, places = Clock(offset, drift), np.arange(first, first + 500)
    found = on_reference_clock(np.sin(2 * np.arange(5000)).astype(np.float32), clock, 5000)[first : first + 500]
    is_inside, is_outside = abs(clock.at(places) - 2500) < 2480, abs(clock.at(places) - 2500) > 2520
    np.testing.assert_allclose(found[is_inside], np.sin(2 * clock.at(places))[is_inside], atol=3e-3)
    assert not found[is_outside].any()


@pytest.mark.parametrize(("start", "ppm"), [(0, 100), (0.03, 0), (6.5, -100), (-4, 37)])
def test_the_start_and_the_drift_are_found_though_the_talker_changes(start, ppm):
    signals = [recorded(ROOM[0], max(-start, 0), 17, 0), -0.1 * recorded(ROOM[1], max(start, 0), 20, ppm)]
    alignment = align(signals, RATE, ["first", "second"])
    assert alignment.clocks[1].inverse().offset / RATE == pytest.approx(start, abs=1e-3)
    assert 1e6 * alignment.clocks[1].drift == pytest.approx(ppm, abs=1)
    assert len(alignment.signals[0]) / RATE == pytest.approx(20 + min(start, 0), abs=1e-3)
    assert (alignment.groups, alignment.strays) == ([0, 0], [])
    assert alignment.gains == pytest.approx([1, 10], rel=0.2)


def test_a_long_recording_is_read_in_stretches(monkeypatch):
    monkeypatch.setattr(clocks, "_RUN_SECONDS", 4)
    monkeypatch.setattr(clocks, "_RUNS", 3)
    monkeypatch.setattr(clocks, "_FRAMES_AT_ONCE", 300)

    def lazy(samples):
        def read(first, last):
            assert last - first < 5 * RATE
            return samples[first:last]

        return LazySignal(len(samples), read)

    clock = align([lazy(ROOM[0]), lazy(recorded(ROOM[1], 2, 20, 80))], RATE).clocks[1]
    assert clock == (pytest.approx(-2 * RATE, abs=16), pytest.approx(80e-6, abs=3e-6))


def test_recorders_that_never_ran_together_are_tied_by_a_third():
    signals = [ROOM[0, : 8 * RATE], ROOM[0, 12 * RATE :], ROOM[1, 2 * RATE : 18 * RATE]]
    offsets = [clock.offset / RATE for clock in align(signals, RATE, "abc").clocks]
    assert offsets == pytest.approx([0, -12, -2], abs=2e-3)


def test_a_sound_that_repeats_does_not_mislead():
    room = with_noise(heard(np.tile(talk(5, 4), 4), 0.5, 2), 10)
    (_, clock) = align([room[0, : 18 * RATE], room[1, 6 * RATE :]], RATE, "ab").clocks
    assert clock.offset / RATE == pytest.approx(-6, abs=2e-3)


def test_a_faint_bleed_is_enough():
    tracks = HALVES * [talk(20, 0), talk(20, 1)]
    channels = tracks + 0.02 * tracks[::-1] + np.random.default_rng(0).normal(0, 0.003 * tracks.std(), tracks.shape)
    assert align([channels[0], channels[1, 3 * RATE :]], RATE, "ab").clocks[1].offset == pytest.approx(-3 * RATE, abs=2)


def test_a_tidy_array_is_left_as_it_is():
    signals = list(ROOM)
    assert all(after is before for after, before in zip(align(signals, RATE).signals, signals, strict=True))


def test_one_side_of_a_call_is_not_moved_to_meet_its_echo():
    near, far = np.roll(HALVES, -5 * RATE, axis=1) * [talk(20, 0), talk(20, 1)]
    assert align([near, far + 0.1 * np.roll(near, 3000)], RATE).clocks == [Clock()] * 2


def test_unrelated_files_belong_together_only_if_they_take_turns():
    hum = 0.01 * np.sin(2 * np.pi * 200 / RATE * np.arange(20 * RATE))
    first, second = talk(20, 2) + hum, talk(20, 3) + hum
    assert align([first, second], RATE, "ab").strays == [1]
    assert align([first, *ROOM], RATE, "abc").strays == [0]
    call = align([HALVES[0] * first + hum, HALVES[1] * second + hum], RATE, "ab")
    assert (call.groups, call.strays, call.clocks) == ([0, 1], [], [Clock()] * 2)
