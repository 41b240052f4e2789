"""The fine structure of the spectrum, which mel bands smooth away: harmonics and pitch."""

from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import hertz_to_mel, triangles
from mdfront.features.spectrum import cut_frames, frame_starts, in_blocks, power_of, transform, window

WINDOW_SECONDS = 0.04  # long enough to resolve the harmonics of a low voice
BIN_HERTZ = 1 / WINDOW_SECONDS
FINE_BINS = 160  # up to 4 kHz, which telephone speech has too
FINE_FREQUENCIES = BIN_HERTZ * np.arange(FINE_BINS)
PERIODS = np.linspace(1 / 400, 1 / 65, 128)  # candidate pitch periods, in seconds

_RIPPLE = slice(2, 82)  # the bins whose ripple is passed on whole: 50 Hz to 2 kHz
_GROUPS = 16
_ENVELOPE_REACH = 300.0  # Hz; wider than the gap between most voices' harmonics
_TYPICAL_PERIOD = 1 / 160
FINE_WIDTH = _RIPPLE.stop - _RIPPLE.start + 2 * _GROUPS + 2


def fine_spectra(samples: Signal, centres: Array, rate: float, centred: bool = False) -> Array:
    """Compute (frames, FINE_BINS) complex spectra of long windows around the samples `centres`.

    If `centred`, each loses its mean under the window, so that a constant offset makes no difference.
    """
    size = round(rate * WINDOW_SECONDS)
    frames = cut_frames(samples, centres - size // 2, size, 1.0)
    shape = window("hanning", size)
    if centred:
        frames -= (frames @ shape / shape.sum())[:, None]
    frames *= shape
    spectra = transform(frames)[:, :FINE_BINS]
    missing = FINE_BINS - spectra.shape[1]  # below 8 kHz
    return np.pad(spectra, ((0, 0), (0, missing))) if missing else spectra.copy()


@lru_cache(maxsize=1)
def _tables() -> tuple[Array, Array, Array]:
    smoother = triangles(FINE_FREQUENCIES, FINE_FREQUENCIES, _ENVELOPE_REACH)
    mels = hertz_to_mel(FINE_FREQUENCIES)
    edges = np.linspace(0, mels[-1], _GROUPS + 2)
    groups = triangles(mels, edges[1:-1], edges[1])
    combs = np.cos(2 * np.pi * PERIODS[:, None] * FINE_FREQUENCIES)
    return (
        (smoother / smoother.sum(axis=0)).astype(np.float32),
        (groups / groups.sum(axis=0)).astype(np.float32),
        combs.astype(np.float32),
    )


def _find_pitch(power: Array) -> tuple[Array, Array, Array]:
    """Return the ripple of fine spectra about their envelope, the index of its best period, and that one's fit."""
    smoother, _, combs = _tables()
    magnitude = np.sqrt(power)
    envelope = magnitude @ smoother + np.float32(1e-20)
    ripple = magnitude / envelope - 1
    loudness = np.sqrt(envelope)
    salience = (ripple * loudness) @ combs.T
    best = salience.argmax(axis=1)
    return ripple, best, 4 * salience[np.arange(len(best)), best] / loudness.sum(axis=1)


def pitch_periods(power: Array) -> Array:
    """Find the pitch period in seconds for each fine power spectrum, voiced or not."""
    return PERIODS[_find_pitch(power)[1]]


def describe_harmonics(power: Array) -> Array:
    """Compute (frames, FINE_WIDTH) features of fine power spectra. None depends on the gain.

    They are the ripple about the envelope; for each group of bins, how well the ripple fits the
    strongest pitch, and its depth; and that pitch's strength and value.
    """
    (_, groups, combs), (ripple, best, strength) = _tables(), _find_pitch(power)
    pitch = strength * np.log(_TYPICAL_PERIOD / PERIODS[best]).astype(np.float32)
    fit, depth = (ripple * combs[best]) @ groups, np.abs(ripple) @ groups
    return np.column_stack([ripple[:, _RIPPLE], 3 * fit, 4 * depth - 2, strength, pitch])


def harmonic_features(samples: Signal, frames: range, config: MelConfig) -> Array:
    """Measure the harmonics, as `describe_harmonics` does, at the centres of some frames of `config`."""
    features = np.empty((len(frames), FINE_WIDTH), np.float32)
    for rows, centres in in_blocks(frame_starts(frames, config) + config.window_size // 2):
        features[rows] = describe_harmonics(power_of(fine_spectra(samples, centres, config.sample_frequency)))
    return features
