"""Sparse imputation (Gemmeke and Cranen 2009)."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.methods.imputers.lasso import solve_lasso
from mdfront.methods.observation import RELIABLE, Estimate, Evidence
from mdfront.methods.settings import Settings
from mdfront.priors.level import speech_level

_WINDOWS_AT_ONCE = 128
_DEPTH = 4.0  # nats under the floor; digital silence counts as no lower
_USUAL_CELLS = 35 * 23  # the window for which the penalty is stated
_BLIND_VARIANCE, _BLIND_CELLS = 2.0, 20  # a window's error before it has seen a cell, and the weight of that


def cut_windows(matrix: Array, starts: Array, length: int) -> Array:
    """Cut frames into flat windows; the first or last frame repeats beyond the ends."""
    return matrix[np.clip(starts[:, None] + np.arange(length), 0, len(matrix) - 1)].reshape(len(starts), -1)


class SparseImputer:
    """Explains each window's reliable cells by a few clean exemplars, which then supply the others."""

    def __init__(self, settings: Settings) -> None:
        self.config, self.options = settings.config, settings.options
        exemplars = settings.model.exemplars(settings.config)
        self.floor, self.length = as_float32(exemplars.floor), exemplars.patches.shape[1]
        if self.options.shift > self.length:
            raise InputError(
                f"--shift {self.options.shift} leaves gaps between windows of {self.length} frames. Lower it"
            )
        self.atoms = as_float32(exemplars.patches - self.floor).reshape(len(exemplars.patches), -1)
        self.atoms /= np.linalg.norm(self.atoms, axis=1, keepdims=True) + np.float32(1e-6)
        self.penalty = self.options.penalty * (self.atoms.shape[1] / _USUAL_CELLS) ** 0.5

    def _fit(self, targets: Array, weights: Array) -> tuple[Array, Array]:
        """Return each window's fit, and its mean squared error on the cells that it saw."""
        options = self.options
        bounded = options.bounded and options.bound_inside
        fits = solve_lasso(self.atoms, targets, weights, self.penalty, options.rounds, bounded)[1]
        errors = (weights * np.square(fits - targets)).sum(axis=1) + _BLIND_VARIANCE * _BLIND_CELLS
        return fits, errors / (weights.sum(axis=1) + _BLIND_CELLS)

    def _average(self, heights: Array, trust: Array) -> tuple[Array, Array]:
        """Compute the mean and variance of each cell over the windows that hold it. Without one it is the floor."""
        frames, length, options = len(heights), self.length, self.options
        sums, squares, counts = np.zeros_like(heights), np.zeros_like(heights), np.zeros((frames, 1), np.float32)
        every = np.arange(-((length - 1) // 2), frames + min(0, options.shift - 1 - length // 2), options.shift)
        for starts in np.split(every, range(_WINDOWS_AT_ONCE, len(every), _WINDOWS_AT_ONCE)):
            weights = cut_windows(trust, starts, length)
            useful = (weights.sum(axis=1) >= options.min_reliable) & (weights.min(axis=1) < 1)
            if useful.any():
                fits, errors = self._fit(cut_windows(heights, starts[useful], length), weights[useful])
                for start, fit, error in zip(starts[useful], fits.reshape(len(fits), length, -1), errors, strict=True):
                    rows, inside = slice(max(start, 0), start + length), fit[max(-start, 0) : frames - start]
                    sums[rows] += inside
                    squares[rows] += inside**2 + error
                    counts[rows] += 1
        mean = sums / np.maximum(counts, 1)
        return mean, np.where(counts > 0, np.maximum(squares / np.maximum(counts, 1) - mean**2, 0), _BLIND_VARIANCE)

    def __call__(self, evidence: Evidence) -> Estimate:
        values, reliability = evidence.values, evidence.reliability
        heights = values - self.floor - np.float32(speech_level(values, self.config, reliability))
        trust = reliability**2 if self.options.soft_weights else (reliability >= RELIABLE).astype(np.float32)
        mean, variance = self._average(np.maximum(heights, -_DEPTH), trust)
        gaps, doubt = np.minimum(mean - heights, 0) if self.options.bounded else mean - heights, 1 - reliability
        return Estimate(values + doubt * gaps, as_float32(doubt * variance))
