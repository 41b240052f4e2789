"""The speech that is to be kept, as a microphone hears it: one talker, or several who take turns."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.network.training import RATE
from mdfront.network.training.rooms import Rooms, convolve, early_part
from mdfront.network.training.styles import strained, whispered
from mdfront.network.training.voices import Voices

_WHISPER_SHARE = 0.06
_TURN_SECONDS, _GAP_SECONDS = (0.5, 4.0), (-0.1, 0.4)  # A negative gap is an overlap.
_FADE_SECONDS = 0.015
_MOST_APART_DB = 28.0  # between the loudest talker and the quietest
_FAR_ROOMS = 2.2  # A quieter talker is so many times as likely to be in a room.


class Waveforms(NamedTuple):
    """A sound with and without its room, at one length. `dry` is the very array `wet` where there is no room."""

    wet: Array
    dry: Array  # without late reverberation
    gains: Array  # on the amplitude of whoever has the turn; the quietest talker has 1, and unit power


class Talkers:
    """Draws speech of `length` samples. `room_share` of the talkers are in a room, and more of the quiet ones."""

    def __init__(self, voices: Voices, rooms: Rooms, room_share: float) -> None:
        self.voices, self.rooms, self.room_share = voices, rooms, room_share

    def _voice(self, length: int, rng: np.random.Generator) -> Array:
        samples = self.voices.utterance(length, rng)
        if rng.random() < _WHISPER_SHARE * self.voices.variety:
            samples = whispered(samples, rng)
        return samples / (samples.std() + np.float32(1e-9))

    def _in_room(self, samples: Array, share: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Place a share of the talkers in a room. Returns the wet and the dry signal, at the level that they had."""
        if rng.random() >= share:
            return samples, samples
        response = self.rooms.draw(rng)
        wet, dry = convolve(samples, response), convolve(samples, early_part(response))
        scale = samples.std() / (wet.std() + np.float32(1e-9))
        return scale * wet, scale * dry

    def monologue(self, length: int, rng: np.random.Generator) -> Waveforms:
        wet, dry = self._in_room(self._voice(length, rng), self.room_share, rng)
        return Waveforms(wet, dry, np.ones(length, np.float32))

    def yell(self, length: int, rng: np.random.Generator) -> Waveforms:
        """Draw a raised, strained voice. Frames that are taken close together then draw its vowels out."""
        samples = strained(self.voices.talker(length, rng, faster=rng.uniform(1, 1.7)), rng)
        samples /= samples.std() + np.float32(1e-9)
        return Waveforms(samples, samples, np.ones(length, np.float32))

    def conversation(self, length: int, rng: np.random.Generator) -> Waveforms:
        """Draw two or three talkers at different levels and distances."""
        count = rng.choice([2, 3], p=[0.75, 0.25])
        decibels = np.array([1, 0, rng.random()])[:count] * rng.triangular(0, 18, _MOST_APART_DB)
        levels = as_float32(10 ** (decibels / 20))
        gates, holder = _turns(count, length, rng)
        wet, dry = np.zeros((2, length), np.float32)
        for talker, gate in enumerate(gates):
            share = self.room_share * (_FAR_ROOMS if talker else 1)
            own_wet, own_dry = self._in_room(levels[talker] * gate * self._voice(length, rng), share, rng)
            wet += own_wet
            dry += own_dry
        return Waveforms(wet, dry, levels[holder])


def _turns(count: int, length: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Share the time among talkers. Returns their (count, length) gains, and who has the turn at each sample."""
    time = np.arange(length, dtype=np.float32) / RATE
    gates, holder = np.zeros((count, length), np.float32), np.zeros(length, np.intp)
    talker, start = rng.integers(count), 0.0
    while start < time[-1]:
        end = start + rng.triangular(_TURN_SECONDS[0], *_TURN_SECONDS)
        gates[talker] += (np.minimum(time - start, end - time) / _FADE_SECONDS).clip(0, 1)
        holder[round(start * RATE) :] = talker
        talker = (talker + rng.integers(1, count)) % count
        start = end + rng.uniform(*_GAP_SECONDS)
    return gates, holder
