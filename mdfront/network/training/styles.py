"""Ways of using the voice that speech corpora lack, made from ordinary speech: whispers and yells."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.signal import istft, stft

from mdfront.arrays import Array, as_float32
from mdfront.network.training import RATE

_WINDOW, _HOP = 320, 80  # samples
_HERTZ = np.fft.rfftfreq(_WINDOW, 1 / RATE)
_TINY = 1e-9


def _spectra(samples: Array) -> Array:
    return stft(samples, nperseg=_WINDOW, noverlap=_WINDOW - _HOP)[2].T


def _cepstral_envelope(magnitudes: Array, rng: np.random.Generator) -> Array:
    cepstra = np.fft.irfft(np.log(magnitudes + _TINY))
    kept = rng.integers(16, 36)
    cepstra[:, kept : 1 - kept] = 0
    return np.exp(np.fft.rfft(cepstra).real)


def _smoothed_envelope(magnitudes: Array, rng: np.random.Generator) -> Array:
    return np.sqrt(gaussian_filter1d(magnitudes**2, rng.uniform(2, 5), axis=1))


def _peak_envelope(magnitudes: Array, rng: np.random.Generator) -> Array:
    peaks = maximum_filter1d(magnitudes, int(rng.integers(4, 8)), axis=1)
    return np.exp(gaussian_filter1d(np.log(peaks + _TINY), 1.5, axis=1))


_ENVELOPES = (_cepstral_envelope, _smoothed_envelope, _peak_envelope)


def whispered(samples: Array, rng: np.random.Generator) -> Array:
    """Replace the voice's source by noise. The result has the same length and power.

    As in a real whisper, the formants rise, little is left below the first, and vowels are no louder than fricatives.
    """
    spectra = _spectra(samples)
    envelope = _ENVELOPES[rng.integers(len(_ENVELOPES))](np.abs(spectra), rng)
    envelope = envelope[:, np.rint(np.arange(len(_HERTZ)) / rng.uniform(1, 1.2)).astype(int)]
    envelope = np.maximum(envelope - 2 * np.quantile(envelope, 0.1, axis=0), 0)  # less the recording's own hiss
    high_pass = 1 / np.sqrt(1 + (rng.uniform(200, 1100) / (_HERTZ + 1)) ** rng.choice([2, 4, 6]))
    colour = high_pass * (1 + _HERTZ / 1000) ** rng.uniform(-0.3, 1)
    loudness = np.linalg.norm(envelope * colour, axis=1, keepdims=True)
    levelling = (loudness + 0.3 * loudness.mean() + _TINY) ** -rng.uniform(0, 0.7)
    levelling *= loudness / (loudness + 0.1 * loudness.mean() + _TINY)  # Pauses must not rise with the rest.
    hiss = _spectra(rng.standard_normal(len(samples))) * np.sqrt(_WINDOW)
    breathy = rng.choice([0, 0, rng.uniform(0.2, 1)])  # the share of the voicing that is left
    changed = (envelope * hiss + breathy * spectra) * colour * levelling
    whisper = istft(changed.T, nperseg=_WINDOW, noverlap=_WINDOW - _HOP)[1][: len(samples)]
    return as_float32(whisper * samples.std() / (whisper.std() + _TINY))


def strained(samples: Array, rng: np.random.Generator) -> Array:
    """Give speech the bright, rough and evenly loud sound of a yell. The result has the same length."""
    bright = samples - rng.uniform(0, 0.95) * np.roll(samples, 1)
    roughness = rng.uniform(0, 0.5) * gaussian_filter1d(rng.standard_normal(len(samples)), 20) * 8
    return as_float32(np.tanh(bright * (1 + roughness) * rng.uniform(0.2, 1.5) / (bright.std() + _TINY)))
