"""Noisy waveforms with what a trained network makes of them: the refiner's examples."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.network.training import RATE
from mdfront.network.training.batches import Corpus
from mdfront.network.training.damage import damaged
from mdfront.network.training.noises import Noises, unit_power
from mdfront.network.training.rooms import Rooms, convolve, early_part
from mdfront.network.training.scenes import SNR_RANGE, band_limits, equaliser
from mdfront.network.training.spectrum_pool import COARSE, HERTZ, Pool
from mdfront.network.training.voices import Voices
from mdfront.waveform.refiner.inputs import READ
from mdfront.waveform.stft import OVERLAP, audio_config, stft_for

CROP = 128  # frames of the filter in an example

_LENGTH = 4 * RATE  # samples that the network hears at once
_HERTZ = np.fft.rfftfreq(_LENGTH, 1 / RATE)
_WET_SHARE = 0.2  # of the speech in rooms keeps its reverberation
_NARROW_SHARE, _DAMAGED_SHARE, _CLEAN_SHARE = 0.06, 0.05, 0.05


class Estimate(NamedTuple):
    """What the network makes of each cell of `audio_config`."""

    gains: Array
    deviations: Array  # nats


Enhance = Callable[[Array, bool], Estimate]  # from samples, and whether to remove their reverberation


class Spectra(NamedTuple):
    """The refiner's target and inputs, each (frames, READ) or (examples, frames, READ). The speech has unit power."""

    clean: Array
    noisy: Array
    gains: Array
    combed: Array
    deviations: Array


def _coloured(samples: Array, colour: Array) -> Array:
    gains = as_float32(np.interp(_HERTZ, HERTZ[:COARSE], colour[:COARSE]))
    return as_float32(np.fft.irfft(np.fft.rfft(samples) * gains))


class Recordings:
    """An endless, seeded source of batches. Each mixture serves about three times, since the network is dear."""

    def __init__(
        self,
        corpus: Corpus,
        enhance: Enhance,
        *,
        variety: float,
        room_share: float,
        seed: Sequence[int],
        pool_size: int = 1024,
    ) -> None:
        self.rng, self.enhance, self.room_share = np.random.default_rng(seed), enhance, room_share
        self.voices, self.rooms = Voices(corpus.speech, variety), Rooms(corpus.rooms)
        self.noises = Noises(corpus.noises, self.voices, self.rooms)
        self.pool = Pool(self._example, pool_size)

    def _speech(self, channel: Array) -> tuple[Array, Array]:
        """Draw speech as it is heard, and without late reverberation."""
        rng = self.rng
        wet = dry = _coloured(self.voices.utterance(_LENGTH, rng), channel * equaliser(rng, 4))
        if rng.random() < self.room_share:
            response = self.rooms.draw(rng)
            wet, dry = convolve(dry, response), convolve(dry, early_part(response))
        scale = 1 / (wet.std() + np.float32(1e-9))
        return scale * wet, scale * dry

    def _ratio(self) -> float:
        if self.rng.random() < _CLEAN_SHARE:
            return self.rng.uniform(20, 40)
        return float(np.interp(self.rng.beta(1.3, 2), (0, 1), SNR_RANGE))

    def _example(self) -> Spectra:
        rng = self.rng
        channel = band_limits(rng) if rng.random() < _NARROW_SHARE else np.ones(1, np.float32)
        wet, dry = self._speech(channel)
        noise = unit_power(_coloured(self.noises.draw(_LENGTH, rng), channel * equaliser(rng, rng.uniform(1, 8))))
        mixture = wet + noise * np.float32(10 ** (-self._ratio() / 20))
        if rng.random() < _DAMAGED_SHARE:
            mixture = damaged(mixture, rng)
        dereverberate = rng.random() > _WET_SHARE
        estimate, stft = self.enhance(mixture, dereverberate), stft_for(RATE, audio_config(RATE))
        starts = stft.hop * np.arange(_LENGTH // stft.hop + 1 - OVERLAP)
        clean, noisy = (stft.spectra(samples, starts) for samples in (dry if dereverberate else wet, mixture))
        gains, deviations = (stft.on_bins(cells, stft.places(starts)) for cells in estimate)
        arrays = clean, noisy, gains, stft.comb(gains, noisy), deviations
        return Spectra(*(array[:, :READ].copy() for array in arrays))

    def batch(self, total_frames: int) -> Spectra:
        self.pool.refresh(1)
        crops = []
        for _ in range(total_frames // CROP):
            example = self.pool.draw(self.rng)
            first = self.rng.integers(len(example.clean) - CROP + 1)
            crops.append([array[first : first + CROP] for array in example])
        return Spectra(*map(np.stack, zip(*crops, strict=True)))
