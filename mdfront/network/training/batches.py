"""Noisy training examples, mixed on the fly.

Spectra add as waveforms do. So a pool keeps the spectra of recent stretches of speech and noise,
and each batch pairs, filters and scales them anew: far cheaper than an FFT for every example.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import bin_frequencies, hertz_to_mel, mel_filters, triangles
from mdfront.features.harmonics import FINE_FREQUENCIES, FINE_WIDTH, describe_harmonics, fine_spectra
from mdfront.features.spectrum import cut_frames, power_of, taper, transform
from mdfront.kernels.jit import kernel
from mdfront.network.grid import GRID, Adapter, adapter_for, network_input
from mdfront.network.training import RATE
from mdfront.network.training.noises import Noises
from mdfront.network.training.voices import Voices

POOL_FRAMES = 576
CROPS = (144, 288, 288, 288, 576)  # frames in an example
SNR_RANGE = (-5.0, 20.0)
CLEAN_SHARE = 0.1  # of examples, with noise 25 to 60 dB down
FLOOR_DB = 32.0  # the target keeps noise up to this far below the speech: recognisers expect no void

_FLOOR_REACH = 0.3  # of the bands, over which the floor is smoothed
_COARSE = len(bin_frequencies(GRID))
_HERTZ = np.concatenate([bin_frequencies(GRID), FINE_FREQUENCIES])
_KNOTS = np.linspace(0, hertz_to_mel(RATE / 2), 12)
_KNOT_WEIGHTS = triangles(hertz_to_mel(_HERTZ), _KNOTS, _KNOTS[1])
_UNDO_EMPHASIS = as_float32(1 / (1.001 + 0.97**2 - 1.94 * np.cos(2 * np.pi * _HERTZ[:_COARSE] / RATE)))


@dataclass(frozen=True)
class Batch:
    """Arrays are (examples, frames, ...); log powers are in the bands of `config`."""

    config: MelConfig
    adapter: Adapter
    inputs: Array
    harmonics: Array  # zero where an example stands for log-mels without audio
    noisy: Array
    target: Array
    reliable: Array


def _spectra(samples: Array, hop: int) -> Array:
    """The spectrum behind the log-mels, then the fine one, side by side."""
    starts = hop * np.arange(POOL_FRAMES)
    coarse = transform(taper(cut_frames(samples, starts, GRID.window_size, 1.0), GRID)[0])
    spectra = np.hstack([coarse, fine_spectra(samples, starts + GRID.window_size // 2, RATE)])
    return spectra / np.sqrt(power_of(coarse).mean(axis=0) @ _UNDO_EMPHASIS + np.float32(1e-20))


def _equaliser(rng: np.random.Generator, decibels: float) -> Array:
    """A random, smooth gain for each bin."""
    curve = decibels * (rng.normal(0, 0.6, len(_KNOTS)) + rng.normal(0, 1) * np.linspace(-1.5, 1.5, len(_KNOTS)))
    return as_float32(10 ** (_KNOT_WEIGHTS @ curve / 20))


def _channel(rng: np.random.Generator) -> Array:
    """The band limits of a cheap microphone, a codec or a telephone."""
    low, high = rng.uniform(20, 300), rng.uniform(3400, 8000)
    return as_float32(1 / np.sqrt((1 + (low / (_HERTZ + 1)) ** 4) * (1 + np.minimum((_HERTZ / high) ** 24, 1e5))))


def random_config(rng: np.random.Generator) -> MelConfig:
    """The bands that users have. Telephone speech is the lower half of the spectrum."""
    if rng.random() < 0.4:
        return MelConfig()
    top = rng.choice([8000, 7600, 4000, 3700], p=[0.4, 0.3, 0.2, 0.1])
    bands = rng.choice([15, 20, 23, 26, 30, 40, 40, 64, 80, 80, 128 if top > 4000 else 40])
    return MelConfig(num_mel_bins=int(bands), low_freq=float(rng.choice([20, 20, 20, 64, 125])), high_freq=float(top))


@kernel
def _mix(speech: Array, speech_gain: Array, noise: Array, noise_gain: Array, other: Array, other_gain: Array) -> Array:
    """The powers of the speech, of the two noises together, and of all three."""
    powers = np.empty((3, len(speech), speech.shape[1]), np.float32)
    for t in range(len(speech)):
        for i in range(speech.shape[1]):
            s_re, s_im = speech[t, i].real * speech_gain[i], speech[t, i].imag * speech_gain[i]
            n_re = noise[t, i].real * noise_gain[i] + other[t, i].real * other_gain[i]
            n_im = noise[t, i].imag * noise_gain[i] + other[t, i].imag * other_gain[i]
            powers[0, t, i] = s_re * s_re + s_im * s_im
            powers[1, t, i] = n_re * n_re + n_im * n_im
            powers[2, t, i] = (s_re + n_re) * (s_re + n_re) + (s_im + n_im) * (s_im + n_im)
    return powers


class _Pool:
    """The latest `size` spectra from `make`, each with its long-term power spectrum."""

    def __init__(self, make: Callable[[], Array], size: int) -> None:
        self.make, self.size = make, size
        self.items: list[tuple[Array, Array]] = []
        self.refresh(size // 4 + 1)

    def refresh(self, count: int) -> None:
        for _ in range(count):
            spectra = self.make()
            self.items.append((spectra, power_of(spectra).mean(axis=0)[:_COARSE]))
        del self.items[: -self.size]

    def draw(self, frames: int, gain: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """A crop; `gain`, scaled to leave unit power; and the long-term spectrum after that gain."""
        spectra, average = self.items[rng.integers(len(self.items))]
        start = rng.integers(POOL_FRAMES - frames + 1)
        shaped = average * gain[:_COARSE] ** 2
        power = shaped @ _UNDO_EMPHASIS + np.float32(1e-6)
        return spectra[start : start + frames], gain / np.sqrt(power), shaped / power


class Mixer:
    """An endless, seeded source of batches.

    `variety` in [0, 1] says how far the speech may stray from the recordings. `config` is the
    bands that the network is for; None trains it for all. `snr` fixes the ratio in dB, which else varies.
    """

    def __init__(
        self,
        speech: Sequence[Array],
        noises: Sequence[Array],
        *,
        config: MelConfig | None,
        variety: float,
        causal: bool,
        seed: Sequence[int],
        snr: float | None = None,
        pool_size: int = 192,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.config, self.variety, self.causal, self.snr = config, variety, causal, snr
        self.voices = Voices(speech, variety)
        self.noises = Noises(noises, self.voices)
        self.speech_pool = _Pool(self._new_speech, pool_size)
        self.noise_pool = _Pool(self._new_noise, pool_size)

    def _new_speech(self) -> Array:
        hop = round(GRID.window_shift * (1 + self.variety * self.rng.uniform(-0.35, 0.1)))  # a short hop slows speech
        return _spectra(self.voices.utterance(hop * POOL_FRAMES + GRID.window_size, self.rng), hop)

    def _new_noise(self) -> Array:
        return _spectra(self.noises.draw(GRID.window_shift * POOL_FRAMES, self.rng), GRID.window_shift)

    def _bands(self) -> MelConfig:
        if self.config is None:
            return random_config(self.rng)
        top = min(self.config.top_freq, RATE / 2)
        return replace(GRID, num_mel_bins=self.config.num_mel_bins, low_freq=self.config.low_freq, high_freq=top)

    def _powers(self, frames: int) -> tuple[Array, Array]:
        """What `_mix` gives for one random example, and its speech's long-term spectrum."""
        rng = self.rng
        channel = _channel(rng) if rng.random() < 0.15 * self.variety else np.float32(1)
        snr = rng.uniform(25, 60) if rng.random() < CLEAN_SHARE else np.interp(rng.beta(1.3, 1.7), (0, 1), SNR_RANGE)
        snr = snr if self.snr is None else self.snr
        second = snr + (rng.uniform(0, 15) if rng.random() < 0.35 else 40)
        speech, speech_gain, average = self.speech_pool.draw(frames, channel * _equaliser(rng, 5 * self.variety), rng)
        parts = [speech, speech_gain]
        for below in (snr, second):
            noise, gain, _ = self.noise_pool.draw(frames, channel * _equaliser(rng, rng.uniform(1, 8)), rng)
            parts += [noise, gain * np.float32(10 ** (-below / 20))]
        return _mix(*parts), average

    def batch(self, total_frames: int) -> Batch:
        rng, config = self.rng, self._bands()
        self.speech_pool.refresh(1 + total_frames // 4000)
        self.noise_pool.refresh(1 + total_frames // 8000)
        frames, filters, adapter = int(rng.choice(CROPS)), mel_filters(config), adapter_for(config)
        places = np.linspace(0, 1, config.num_mel_bins)
        neighbours = triangles(places, places, _FLOOR_REACH)
        smoother = as_float32(neighbours / neighbours.sum(axis=0))
        width = filters.sum(axis=0) + np.float32(1e-9)
        examples = []
        for _ in range(max(1, total_frames // frames)):
            powers, average = self._powers(frames)
            speech, noise, mixture = powers[:, :, :_COARSE] @ filters + np.float32(1e-14)
            envelope = np.log(average @ filters / width + np.float32(1e-4) * average.mean() + np.float32(1e-14))
            floor = width * np.exp(envelope @ smoother) * np.float32(10 ** (-FLOOR_DB / 10))
            noisy = np.log(mixture)
            target = np.minimum(np.log(speech + np.minimum(noise, floor)), noisy)
            if rng.random() < 0.55:
                harmonics = describe_harmonics(powers[2, :, _COARSE:])
            else:
                harmonics = np.zeros((frames, FINE_WIDTH), np.float32)
            examples.append((network_input(noisy, adapter, self.causal), harmonics, noisy, target, speech > noise))
        return Batch(config, adapter, *(as_float32(np.stack(column)) for column in zip(*examples, strict=True)))
