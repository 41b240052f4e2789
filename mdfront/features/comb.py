"""Mel bands are too wide to tell a voice's harmonics from the noise between them. This comb does."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import triangles

_TOP_HERTZ, _ENVELOPE_REACH = 4000, 250
_PERIODS = np.linspace(1 / 400, 1 / 65, 256)  # seconds
_CERTAINTY = 60  # how far the most salient period outweighs the others
# The new gain's log odds, fitted by least squares on the development set.
_OFFSET, _OWN_WEIGHT, _COMB_WEIGHT = -0.8, 0.82, 7.5


class Comb:
    """Raises gains on the harmonics of the speech that they let through, and lowers them between."""

    def __init__(self, frequencies: Array) -> None:
        low = frequencies[frequencies < _TOP_HERTZ]
        smoother = triangles(low, low, _ENVELOPE_REACH)
        self.smoother = as_float32(smoother / smoother.sum(axis=0))
        self.teeth = as_float32(np.cos(2 * np.pi * _PERIODS[:, None] * low))

    def _shape(self, speech: Array) -> Array:
        """The teeth of each frame's pitch, as tall as the pitch is salient."""
        envelope = speech @ self.smoother + np.float32(1e-20)
        loudness = np.sqrt(envelope)
        salience = ((speech / envelope - 1) * loudness) @ self.teeth.T / loudness.sum(axis=1, keepdims=True)
        salience[1:-1] = 0.4 * salience[1:-1] + 0.3 * (salience[:-2] + salience[2:])
        best = salience.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(_CERTAINTY * (salience - best), -30))
        return (weights * (best / weights.sum(axis=1, keepdims=True))) @ self.teeth

    def __call__(self, gain: Array, spectra: Array) -> Array:
        """Gains of 0 and 1 stay as they are."""
        low, gain = len(self.smoother), gain.clip(0, 1)
        kept, removed = gain**_OWN_WEIGHT * np.float32(np.exp(_OFFSET)), (1 - gain) ** _OWN_WEIGHT
        kept[:, :low] *= np.exp(_COMB_WEIGHT * self._shape(np.abs(spectra[:, :low]) * gain[:, :low]))
        return kept / (kept + removed)
