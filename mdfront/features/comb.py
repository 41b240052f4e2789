"""Mel bands are too wide to tell a voice's harmonics from the noise between them. This comb does."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import triangles
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, log, sigmoid

_TOP_HERTZ, _ENVELOPE_REACH = 4000, 250
_PERIODS = np.linspace(1 / 400, 1 / 65, 256)  # seconds
_CERTAINTY = 60  # how far the most salient period outweighs the others
# The new gain's log odds, fitted by least squares on the development set.
_OFFSET, _OWN_WEIGHT, _COMB_WEIGHT = -0.8, 0.82, 7.5


@kernel
def _shifted(gain: Array, teeth: Array) -> Array:
    """The new gains, in the place of `teeth`."""
    old, new = gain.ravel(), teeth.ravel()
    for i in span(len(old)):
        odds = max(old[i], f32(1e-12)) / max(f32(1) - old[i], f32(1e-12))
        moved = sigmoid(f32(_OFFSET) + f32(_OWN_WEIGHT) * log(odds) + f32(_COMB_WEIGHT) * new[i])
        new[i] = f32(0) if old[i] <= 0 else f32(1) if old[i] >= 1 else moved
    return teeth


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
        low, gain = len(self.smoother), as_float32(gain)
        teeth = np.zeros_like(gain)
        teeth[:, :low] = self._shape(np.abs(spectra[:, :low]) * gain[:, :low].clip(0, 1))
        return _shifted(gain, teeth)
