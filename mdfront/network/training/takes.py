"""Pools of recent stretches of speech and noise, kept as spectra.

Spectra add as waveforms do. So each batch can pair, filter and scale them anew, which is far cheaper
than a room and an FFT for every example.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import bin_frequencies
from mdfront.features.harmonics import FINE_FREQUENCIES, fine_spectra
from mdfront.features.spectrum import cut_frames, power_of, taper, transform
from mdfront.network.grid import GRID
from mdfront.network.training import RATE
from mdfront.network.training.damage import damaged
from mdfront.network.training.noises import Noises
from mdfront.network.training.rooms import Rooms, convolve, early_part
from mdfront.network.training.voices import Voices

TAKE_FRAMES = 576
COARSE = len(bin_frequencies(GRID))  # the bins behind the log-mels; the fine ones follow them
HERTZ = np.concatenate([bin_frequencies(GRID), FINE_FREQUENCIES])
UNDO_EMPHASIS = as_float32(1 / (1.001 + 0.97**2 - 1.94 * np.cos(2 * np.pi * HERTZ[:COARSE] / RATE)))

_DAMAGED_SHARE = 0.1

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Take:
    """A stretch of sound, of about unit power."""

    heard: Array  # complex (frames, bins)
    wet: Array  # (frames, COARSE) powers of the source in its room
    dry: Array  # the same without late reverberation
    average: Array  # the long-term spectrum of `wet`
    impaired: bool = False  # whether `heard` is hard enough without much more noise


def _coarse(samples: Array, hop: int) -> Array:
    frames = cut_frames(samples, hop * np.arange(TAKE_FRAMES), GRID.window_size, 1.0)
    return transform(taper(frames, GRID)[0])


def _take(heard: Array, wet: Array, dry: Array, hop: int) -> Take:
    """From waveforms, which may be one and the same."""
    coarse = _coarse(heard, hop)
    fine = fine_spectra(heard, hop * np.arange(TAKE_FRAMES) + GRID.window_size // 2, RATE, centred=True)
    wet_power = power_of(coarse if wet is heard else _coarse(wet, hop))
    dry_power = wet_power if dry is wet else power_of(_coarse(dry, hop))
    scale = 1 / (wet_power.mean(axis=0) @ UNDO_EMPHASIS + np.float32(1e-12))
    wet_power *= scale
    if dry is not wet:
        dry_power *= scale
    spectra = np.hstack([coarse, fine]) * np.sqrt(scale)
    return Take(spectra, wet_power, dry_power, wet_power.mean(axis=0), impaired=heard is not dry)


def noise_take(samples: Array) -> Take:
    return _take(samples, samples, samples, GRID.window_shift)


def speech_take(voices: Voices, noises: Noises, rooms: Rooms, room_share: float, rng: np.random.Generator) -> Take:
    hop = round(GRID.window_shift * (1 + voices.variety * rng.uniform(-0.35, 0.1)))  # A short hop slows speech.
    heard = wet = dry = voices.utterance(hop * TAKE_FRAMES + GRID.window_size, rng)
    if rng.random() < room_share:
        response = rooms.draw(rng)
        heard = wet = convolve(dry, response)
        dry = convolve(dry, early_part(response))
    if rng.random() < _DAMAGED_SHARE * voices.variety:  # Damage is not linear, so the noise must be in it already.
        noise = noises.draw(len(wet), rng) * wet.std() * np.float32(10 ** (-rng.uniform(3, 25) / 20))
        heard = damaged(wet + noise, rng)
    return _take(heard, wet, dry, hop)


class Pool(Generic[Kept]):
    """The latest `size` takes from `make`."""

    def __init__(self, make: Callable[[], Kept], size: int) -> None:
        self.make, self.size = make, size
        self.takes: list[Kept] = []
        self.refresh(size // 4 + 1)

    def refresh(self, count: int) -> None:
        self.takes += [self.make() for _ in range(count)]
        del self.takes[: -self.size]

    def draw(self, rng: np.random.Generator) -> Kept:
        return self.takes[rng.integers(len(self.takes))]
