"""Raj's Bayesian classifier of cells: for each band, one mixture of reliable cells and one of unreliable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mdfront.arrays import Array, as_float32, quantile
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import white_response
from mdfront.features.remap import band_map
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import log_sum_exp, span
from mdfront.priors.level import speech_level

BANDS = 23  # Other configurations are carried onto this many and back.
CELL_FEATURES = 10
TERMS = (CELL_FEATURES + 1) * (CELL_FEATURES + 2) // 2
_NEIGHBOURS = [(time, band) for time in range(3) for band in range(3) if (time, band) != (1, 1)]
_FLOOR_SHARE, _RANGE = 0.2, 12.0
_BLOCK = 1024  # frames


def own_bands(config: MelConfig) -> MelConfig:
    """Return the classifier's bands, for a model of `config`."""
    return replace(config, num_mel_bins=BANDS)


class CellDescriber:
    """Describes cells in the bands `bands`, from log powers in the bands `config`."""

    def __init__(self, config: MelConfig, bands: MelConfig) -> None:
        self.bands, self.onto = bands, as_float32(band_map(config, bands))
        self.offset, self.white = as_float32(white_response(config) @ self.onto), as_float32(white_response(bands))

    def __call__(self, log_power: Array) -> Iterator[Array]:
        """Blocks of (bands, CELL_FEATURES, frames): a cell's height above the speech level and above its
        band's floor, which make its value free of the gain, and its differences from its eight neighbours.
        """
        values = log_power @ self.onto - self.offset
        values = np.maximum(values - np.float32(speech_level(values + self.white, self.bands)), -_RANGE)
        sounding = values.max(axis=1) > -_RANGE
        floor = quantile(values[sounding] if sounding.any() else values, _FLOOR_SHARE)[:, None]
        padded = np.pad(values, 1, mode="edge").T
        for start in range(0, len(values), _BLOCK):
            block = padded[:, start : start + _BLOCK + 2]
            cells, frames = block[1:-1, 1:-1], block.shape[1] - 2
            steps = [cells - block[band : band + BANDS, time : time + frames] for time, band in _NEIGHBOURS]
            yield as_float32(np.stack([cells, cells - floor, *steps], axis=1))


@kernel
def _log_odds(cells: Array, weights: Array) -> Array:
    """Score each cell. `weights` is (bands, 2, components, TERMS), over its 1, features, and their products."""
    bands, count, frames = cells.shape
    odds, terms = np.zeros((bands, frames), np.float32), np.ones((TERMS, frames), np.float32)
    for band in range(bands):
        row = count + 1
        for i in range(count):
            for t in span(frames):
                terms[i + 1, t] = cells[band, i, t]
            for j in range(i, count):
                for t in span(frames):
                    terms[row, t] = cells[band, i, t] * cells[band, j, t]
                row += 1
        odds[band] = log_sum_exp(np.dot(weights[band, 1], terms)) - log_sum_exp(np.dot(weights[band, 0], terms))
    return odds


@dataclass(frozen=True)
class Classifier:
    """`weights[band, reliable]` turns a cell's terms into each Gaussian's log density, with its class prior."""

    weights: Array

    def __post_init__(self) -> None:
        shape = self.weights.shape
        fits = len(shape) == 4 and shape[:2] == (BANDS, 2) and 1 <= shape[2] <= 256 and shape[3] == TERMS
        if not (fits and (np.abs(self.weights) < 1e9).all()):
            raise InputError("the classifier is damaged. Train it again")

    def log_odds(self, cells: Array) -> Array:
        """Return the (frames, bands) log odds of reliable against unreliable."""
        return _log_odds(cells, self.weights).T
