"""Stretches of noise: recorded, babble made of the training voices, and synthetic."""

from collections.abc import Sequence

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.network.training import RATE
from mdfront.network.training.rooms import Rooms, convolve
from mdfront.network.training.voices import Voices, shares_of, stretch_of

_TABLE = 2048  # samples in one period of a synthetic note


def unit_power(samples: Array) -> Array:
    """Scale samples to a variance of 1."""
    return samples / (samples.std() + np.float32(1e-9))


def babble(voices: Voices, rooms: Rooms, length: int, rng: np.random.Generator) -> Array:
    crowd = np.zeros(length, np.float32)
    for _ in range(rng.integers(3, 7)):
        talker = unit_power(voices.talker(length, rng))
        # A shifted copy passes for another talker, and costs nothing.
        for _ in range(rng.integers(1, 4)):
            crowd += np.float32(rng.lognormal(0, 0.4)) * np.roll(talker, rng.integers(length))
    return convolve(crowd, rooms.draw(rng)) if rng.random() < 0.75 else crowd


def near_babble(voices: Voices, length: int, rng: np.random.Generator) -> Array:
    """Mix a few voices that are in no room, so that each sounds much like a talker."""
    crowd = np.zeros(length, np.float32)
    draw = voices.utterance if rng.random() < 0.5 else voices.talker  # With pauses, a voice is often heard alone.
    for _ in range(rng.integers(2, 8)):
        crowd += np.float32(rng.lognormal(0, 0.4)) * unit_power(draw(length, rng))
    return crowd


def _note(pitch: float, length: int, rng: np.random.Generator) -> Array:
    spectrum = np.zeros(_TABLE // 2 + 1, complex)
    count = int(np.clip(RATE / 2.2 / pitch, 1, 60))
    spectrum[1 : count + 1] = rng.normal(size=(count, 2)) @ [1, 1j] / np.arange(1, count + 1) ** rng.uniform(0.3, 2)
    period = unit_power(as_float32(np.fft.irfft(spectrum)))
    return period[(np.arange(length) * (pitch * _TABLE / RATE)).astype(np.int64) % _TABLE]


def melody(length: int, rng: np.random.Generator) -> Array:
    """Synthesise plucked and held notes, with drum-like bursts on the beat."""
    music = np.zeros(length, np.float32)
    beat, root = int(rng.uniform(0.12, 0.5) * RATE), rng.uniform(55, 220)
    drums = rng.random() < 0.6
    for start in range(0, length, beat):
        span = min(beat * int(rng.integers(1, 5)), length - start)
        time = np.arange(span, dtype=np.float32) / RATE
        shape = np.minimum(time * 100, 1) * np.exp(-time * np.float32(rng.uniform(0, 8)))
        music[start : start + span] += shape * _note(root * 2 ** (rng.integers(30) / 12), span, rng)
        if drums and rng.random() < 0.7:
            burst = rng.standard_normal(span, np.float32) * np.exp(-time * np.float32(rng.uniform(15, 60)))
            music[start : start + span] += np.float32(rng.lognormal(-0.7, 0.7)) * burst
    return music


def machine(length: int, rng: np.random.Generator) -> Array:
    """Synthesise hiss or rumble, steady or drifting, often with a motor's hum."""
    spectrum = np.fft.rfft(rng.standard_normal(length, np.float32))
    spectrum *= np.linspace(1, 100, len(spectrum), dtype=np.float32) ** -np.float32(rng.uniform(0, 1.2))
    sound = unit_power(as_float32(np.fft.irfft(spectrum, length)))
    if rng.random() < 0.5:
        sound += np.float32(rng.lognormal(-1, 0.8)) * _note(rng.uniform(45, 700), length, rng)
    drift = rng.normal(0, rng.choice([0, 0.2, 0.6]), rng.integers(2, 20))
    return sound * as_float32(np.exp(np.interp(np.linspace(0, len(drift) - 1, length), range(len(drift)), drift)))


class Noises:
    """Draws noise of unit power."""

    def __init__(self, recordings: Sequence[Array], voices: Voices, rooms: Rooms, near_babble_share: float = 0) -> None:
        self.recordings, self.voices, self.rooms = recordings, voices, rooms
        self.shares = shares_of(recordings)
        self.near_babble_share = near_babble_share

    def _recorded(self, length: int, rng: np.random.Generator) -> Array:
        recording = self.recordings[rng.choice(len(self.recordings), p=self.shares)]
        sound = stretch_of(recording, length, rng, speed=np.clip(rng.lognormal(0, 0.25), 0.6, 1.7))
        if rng.random() < 0.15:  # Many of one thing make a steady din.
            sound = np.sum([np.roll(sound, shift) for shift in rng.integers(length, size=5)], axis=0)
        if rng.random() < 0.2:
            sound = convolve(sound, self.rooms.draw(rng))
        return sound

    def television(self, length: int, rng: np.random.Generator) -> Array:
        """Draw one fluent voice from a loudspeaker across the room, at times over music or other sounds."""
        programme = unit_power(self.voices.talker(length, rng))
        if rng.random() < 0.4:
            programme += unit_power(self._recorded(length, rng)) * np.float32(rng.uniform(0.1, 0.7))
        return unit_power(convolve(programme, self.rooms.draw(rng)))

    def draw(self, length: int, rng: np.random.Generator) -> Array:
        if self.near_babble_share and rng.random() < self.near_babble_share:
            return unit_power(near_babble(self.voices, length, rng))
        kind = rng.choice(4, p=[0.57, 0.28, 0.03, 0.12])
        if kind == 0:
            sound = self._recorded(length, rng)
        elif kind == 1:
            sound = babble(self.voices, self.rooms, length, rng)
        else:
            sound = (melody if kind == 2 else machine)(length, rng)
        return unit_power(sound)
