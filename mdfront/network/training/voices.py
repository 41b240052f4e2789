"""Stretches of clean speech, varied so that few speakers stand for many."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import resample_poly

from mdfront.arrays import Array, as_float32
from mdfront.network.training import RATE

_HOP = 160
_SPEED_STEPS = 24
_MOST_SHARES = 10  # times the median recording's


def stretch_of(recording: Array, length: int, rng: np.random.Generator, speed: float = 1.0) -> Array:
    """Take `length` samples from a random place, played at `speed`. A short recording loops."""
    step = round(_SPEED_STEPS * speed)
    needed = length * step // _SPEED_STEPS + _SPEED_STEPS
    start = rng.integers(len(recording))
    looped = np.concatenate([recording[start : start + needed], recording[: max(0, start + needed - len(recording))]])
    samples = as_float32(np.resize(looped, needed))
    if step != _SPEED_STEPS:
        samples = resample_poly(samples, _SPEED_STEPS, step)
    return as_float32(samples[:length])


def shares_of(recordings: Sequence[Array]) -> Array:
    """Say how often to draw each recording: by its length, but so that a very long one cannot drown the others."""
    lengths = np.array([len(recording) for recording in recordings], float)
    lengths = np.minimum(lengths, _MOST_SHARES * np.median(lengths))
    return lengths / lengths.sum()


def insert_pauses(samples: Array, rng: np.random.Generator) -> Array:
    """Break fluent speech at its quiet moments, as in dictation and commands. Keeps the length."""
    energy = np.square(samples[: len(samples) // _HOP * _HOP]).reshape(-1, _HOP).sum(axis=1)
    fade = np.linspace(0, 1, 3 * _HOP, dtype=np.float32) ** 2
    phrase, pause = rng.choice([25, 50, 120]), rng.choice([0.15, 0.4, 1.0]) * RATE
    paused = np.zeros_like(samples)
    frame, position = int(energy[:40].argmin()), int(rng.uniform(0, 0.8) * RATE)
    while position < len(samples) and frame + 2 * phrase < len(energy):
        end = frame + phrase // 2 + int(energy[frame + phrase // 2 : frame + 2 * phrase].argmin())
        piece = samples[frame * _HOP : (end + 1) * _HOP] * np.float32(rng.lognormal(0, 0.2))
        piece[:_HOP] *= fade[::3]
        piece[-len(fade) :] *= fade[::-1]
        paused[position : position + len(piece)] = piece[: len(samples) - position]
        frame, position = end, position + len(piece) + int(rng.exponential(pause))
    return paused


class Voices:
    """Draws speech from a list of recordings, each of one speaker."""

    def __init__(self, recordings: Sequence[Array], variety: float) -> None:
        self.recordings, self.variety = recordings, variety
        self.shares = shares_of(recordings)

    def talker(self, length: int, rng: np.random.Generator, faster: float = 1.0) -> Array:
        recording = self.recordings[rng.choice(len(self.recordings), p=self.shares)]
        return stretch_of(recording, length, rng, speed=faster * (1 + self.variety * rng.uniform(-0.2, 0.15)))

    def utterance(self, length: int, rng: np.random.Generator) -> Array:
        samples = self.talker(length, rng)
        if rng.random() < 0.55 * self.variety:
            samples = insert_pauses(samples, rng)
        return samples
