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
from mdfront.network.training.talkers import Talkers, Waveforms

TAKE_FRAMES = 576
COARSE = len(bin_frequencies(GRID))  # the bins behind the log-mels; the fine ones follow them
HERTZ = np.concatenate([bin_frequencies(GRID), FINE_FREQUENCIES])
UNDO_EMPHASIS = as_float32(1 / (1.001 + 0.97**2 - 1.94 * np.cos(2 * np.pi * HERTZ[:COARSE] / RATE)))

_CONVERSATION_SHARE, _YELL_SHARE, _TELEVISION_SHARE, _DAMAGED_SHARE = 0.3, 0.03, 0.08, 0.1
_TELEVISION_DB = 8.0, 22.0  # below the quietest talker; any nearer, and it could be one of them

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Take:
    """A stretch of sound, of about unit power. In a conversation, that is the power of the quietest talker."""

    recorded: Array  # complex (frames, bins)
    wet: Array  # (frames, COARSE) powers of the source in its room
    dry: Array  # the same without late reverberation
    average: Array  # the long-term spectrum of `wet`, at unit power
    levels: Array  # (frames,) the power of whoever has the turn
    impaired: bool = False  # whether `recorded` is hard enough without much more noise


def _coarse(samples: Array, hop: int) -> Array:
    frames = cut_frames(samples, hop * np.arange(TAKE_FRAMES), GRID.window_size, 1.0)
    return transform(taper(frames, GRID)[0])


def _take(recorded: Array, source: Waveforms, hop: int) -> Take:
    """Analyse a recording and its source into a take. Their waveforms may be one and the same."""
    wet, dry = source.wet, source.dry
    centres = hop * np.arange(TAKE_FRAMES) + GRID.window_size // 2
    coarse, fine = _coarse(recorded, hop), fine_spectra(recorded, centres, RATE, centred=True)
    wet_power = power_of(coarse if wet is recorded else _coarse(wet, hop))
    dry_power = wet_power if dry is wet else power_of(_coarse(dry, hop))
    levels = source.gains.take(centres, mode="clip") ** 2
    average = wet_power.mean(axis=0) / levels.mean()
    scale = 1 / (average @ UNDO_EMPHASIS + np.float32(1e-12))
    wet_power *= scale
    if dry is not wet:
        dry_power *= scale
    spectra = np.hstack([coarse, fine]) * np.sqrt(scale)
    return Take(spectra, wet_power, dry_power, scale * average, levels, impaired=recorded is not dry)


def noise_take(samples: Array) -> Take:
    return _take(samples, Waveforms(samples, samples, np.ones(1, np.float32)), GRID.window_shift)


def speech_take(talkers: Talkers, noises: Noises, steady: bool, rng: np.random.Generator) -> Take:
    """Draw a take of speech. If `steady`, it is of one talker, with nobody behind."""
    variety = talkers.voices.variety
    pace = 1 + variety * rng.uniform(-0.35, 0.1)  # A short hop slows speech.
    draw, kind = talkers.monologue, 1.0 if steady else rng.random()
    if kind < _CONVERSATION_SHARE:
        draw = talkers.conversation
    elif kind < _CONVERSATION_SHARE + _YELL_SHARE * variety:
        draw, pace = talkers.yell, rng.uniform(0.12, 0.6)
    hop = round(GRID.window_shift * pace)
    speech = draw(hop * TAKE_FRAMES + GRID.window_size, rng)
    recorded = speech.wet
    if not steady and rng.random() < _TELEVISION_SHARE:
        recorded = recorded + noises.television(len(recorded), rng) * np.float32(
            10 ** (-rng.uniform(*_TELEVISION_DB) / 20)
        )
    if rng.random() < _DAMAGED_SHARE * variety:  # Damage is not linear, so the noise must be in it already.
        noise = noises.draw(len(recorded), rng) * np.float32(10 ** (-rng.uniform(3, 25) / 20))
        recorded = damaged(recorded + noise, rng)
    return _take(recorded, speech, hop)


class Pool(Generic[Kept]):
    """Keeps the latest `size` takes from `make`."""

    def __init__(self, make: Callable[[], Kept], size: int) -> None:
        self.make, self.size = make, size
        self.takes: list[Kept] = []
        self.refresh(size // 4 + 1)

    def refresh(self, count: int) -> None:
        self.takes += [self.make() for _ in range(count)]
        del self.takes[: -self.size]

    def draw(self, rng: np.random.Generator) -> Kept:
        return self.takes[rng.integers(len(self.takes))]
