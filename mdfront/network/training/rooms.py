"""Impulse responses of rooms, measured and synthetic, and the early part that counts as the speech itself."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import fftconvolve, resample_poly

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.network.training import RATE

MAX_SECONDS = 1.5  # of a response; what comes later is too faint to matter
_LEAD = 16  # samples that are kept before the direct sound
_DIRECT_SHARE = 0.3  # of the largest magnitude; a reflection may be louder than the direct sound
_EARLY_SECONDS, _EARLY_DECAY_SECONDS = 0.012, 0.1  # kept whole, and then faded by 60 dB
_SYNTHETIC_SHARE = 0.2
_ONE_BURST = 0.3  # seconds; nothing so short is refused
_LEAST_DECAY = 2.5  # the time for 95% of the energy, over that for half: 4.3 for an echo, and 1.9 for a steady sound


def convolve(samples: Array, response: Array) -> Array:
    """Put samples through a room. They keep their length, and the direct sound its place."""
    return as_float32(fftconvolve(samples, response)[_LEAD : _LEAD + len(samples)])


def aligned(response: Array, seconds: float = MAX_SECONDS) -> Array:
    """Shift a response so that its direct sound is at `_LEAD`, and scale it to unit energy."""
    response = as_float32(response)
    direct = int(np.argmax(np.abs(response) >= _DIRECT_SHARE * np.abs(response).max()))
    response = np.pad(response, (_LEAD, 0))[direct : direct + int(seconds * RATE)]
    return response / np.linalg.norm(response)


def checked_response(samples: Array) -> Array:
    """Align a user's impulse response, or refuse it. A room's is one burst that dies away, and speech is not."""
    if not samples.any():
        raise InputError("it is silent. Give --rooms impulse responses alone")
    energy = np.square(aligned(samples, seconds=len(samples) / RATE + 1))
    arrived = np.cumsum(energy)
    half, most = np.searchsorted(arrived, (0.5, 0.95))
    if most > _ONE_BURST * RATE and most < _LEAST_DECAY * half:
        raise InputError("it does not die away as a room's echo does. Give --rooms impulse responses alone")
    return aligned(samples)


def _faded(response: Array, decay_seconds: float) -> Array:
    late = np.maximum((np.arange(len(response)) - _LEAD) / RATE - _EARLY_SECONDS, 0)
    return response * as_float32(10 ** np.maximum(-3 * late / decay_seconds, -10))


def early_part(response: Array) -> Array:
    """Keep of a response what a very dry room would leave: the same colour, and next to no smear."""
    return _faded(response[: int((_EARLY_SECONDS + _EARLY_DECAY_SECONDS) * RATE)], _EARLY_DECAY_SECONDS)


def synthetic_room(rng: np.random.Generator) -> Array:
    """Synthesise a response: a direct sound, and a tail whose high frequencies die sooner."""
    seconds = rng.uniform(0.15, 1.1)
    time = np.arange(int(seconds * RATE)) / RATE
    hiss = rng.standard_normal(len(time))
    low = np.convolve(hiss, np.hanning(9) / 4, "same")
    tail = low * 10 ** (-3 * time / seconds) + (hiss - low) * 10 ** (-3 * time / (seconds * rng.uniform(0.5, 1)))
    tail[: rng.integers(16, 160)] = 0
    response = tail * 10 ** (rng.uniform(-10, 8) / 20) / np.linalg.norm(tail)
    response[0] = 1
    return aligned(response)


class Rooms:
    """Draws responses. The measured ones are varied in size, distance and damping, so that few stand for many."""

    def __init__(self, responses: Sequence[Array]) -> None:
        self.responses = [aligned(response) for response in responses]

    def draw(self, rng: np.random.Generator) -> Array:
        if not self.responses or rng.random() < _SYNTHETIC_SHARE:
            return synthetic_room(rng)
        response = self.responses[rng.integers(len(self.responses))]
        response = aligned(resample_poly(response, 12, int(rng.integers(10, 16))))
        if rng.random() < 0.3:
            response[: 3 * _LEAD] *= rng.uniform(1, 3)
        if rng.random() < 0.25:
            response = _faded(response, rng.uniform(0.4, 2))
        return response
