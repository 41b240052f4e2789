"""Mel bands are too wide to tell a voice's harmonics from the noise between them. This comb does."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import triangles
from mdfront.kernels.dense import BY_ROW, pack
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import normalise_scores, span, zeros
from mdfront.kernels.special import f32, log, sigmoid

_TOP_HERTZ, _ENVELOPE_REACH = 4000, 250
_PERIODS = np.linspace(1 / 400, 1 / 65, 256)  # seconds
CERTAINTY = 60  # how far the most salient period outweighs the others
NEIGHBOUR_WEIGHT = 0.3  # of the frames before and after, in the salience
# The new gain's log odds, fitted by least squares on the development set.
OFFSET, GAIN_WEIGHT, COMB_WEIGHT = -0.8, 0.82, 7.5
LEAST_LEVEL, LEAST_GAIN = 1e-20, 1e-12  # They keep quotients finite.


@kernel
def ripple_of(gain: Array, spectra: Array, taps: Array, norms: Array) -> Array:
    """Return the ripple of the magnitudes that the gains let through, about their envelope. Loud bins count more."""
    bins, reach = len(norms), len(taps) // 2
    ripple = np.zeros((len(gain), bins + bins % 2), np.float32)
    padded, envelope = zeros(bins + 2 * reach), zeros(bins)
    speech = padded[reach:]
    for t in span(len(gain)):
        for i in span(bins):
            value = spectra[t, i]
            speech[i] = np.sqrt(value.real * value.real + value.imag * value.imag) * gain[t, i]
            envelope[i] = 0
        for n in span(len(taps)):
            for i in span(bins):
                envelope[i] += taps[n] * padded[n + i]
        total = f32(0)
        for i in span(bins):
            level = envelope[i] * norms[i] + f32(LEAST_LEVEL)
            loudness = np.sqrt(level)
            ripple[t, i] = (speech[i] / level - f32(1)) * loudness
            total += loudness
        for i in span(bins):
            ripple[t, i] *= f32(1) / total
    return ripple


@kernel
def period_votes(salience: Array) -> Array:
    """Return the votes for each frame's periods. They go to the most salient, and add up to its salience."""
    (frames, periods), votes = salience.shape, np.empty_like(salience)
    for t in range(frames):
        before, now, after, row = salience[max(t - 1, 0)], salience[t], salience[min(t + 1, frames - 1)], votes[t]
        share = f32(NEIGHBOUR_WEIGHT if 0 < t < frames - 1 else 0)
        for k in span(periods):
            row[k] = f32(CERTAINTY) * (now[k] + share * (before[k] + after[k] - f32(2) * now[k]))
        best = normalise_scores(row, periods) / f32(CERTAINTY)
        for k in span(periods):
            row[k] *= best
    return votes


@kernel
def shifted_gains(gain: Array, teeth: Array) -> Array:
    """Return the new gains. `teeth` may stop short of the top bins."""
    new, heights = np.empty_like(gain), zeros(gain.shape[1])
    for t in span(len(gain)):
        for i in span(min(teeth.shape[1], len(heights))):
            heights[i] = teeth[t, i]
        for i in span(len(heights)):
            old = gain[t, i]
            odds = max(old, f32(LEAST_GAIN)) / max(f32(1) - old, f32(LEAST_GAIN))
            moved = sigmoid(f32(OFFSET) + f32(GAIN_WEIGHT) * log(odds) + f32(COMB_WEIGHT) * heights[i])
            new[t, i] = f32(0) if old <= 0 else f32(1) if old >= 1 else moved
    return new


def comb_tables(frequencies: Array) -> tuple[Array, Array]:
    """Return the matrix from the low bins to their envelope, and the (periods, low bins) teeth of the combs."""
    low = frequencies[frequencies < _TOP_HERTZ]
    envelope = triangles(low, low, _ENVELOPE_REACH)
    return envelope / envelope.sum(axis=0), np.cos(2 * np.pi * _PERIODS[:, None] * low)


class Comb:
    """Raises gains on the harmonics of the speech that they let through, and lowers them between."""

    def __init__(self, frequencies: Array) -> None:
        low, step = frequencies[frequencies < _TOP_HERTZ], frequencies[1]
        reach = int(_ENVELOPE_REACH / step)
        self.taps = as_float32(triangles(step * np.arange(-reach, reach + 1), np.zeros(1), _ENVELOPE_REACH)[:, 0])
        self.norms = as_float32(1 / triangles(low, low, _ENVELOPE_REACH).sum(axis=0))
        _, teeth = comb_tables(frequencies)
        self.to_periods, self.to_bins = pack(np.pad(teeth, ((0, 0), (0, len(low) % 2)))), pack(teeth.T)

    def __call__(self, gain: Array, spectra: Array) -> Array:
        """Return the combed gains. They lie in [0, 1], and those at its ends stay as they are."""
        salience = self.to_periods(ripple_of(gain, spectra, self.taps, self.norms), BY_ROW)
        return shifted_gains(gain, self.to_bins(period_votes(salience), BY_ROW))
