"""A dictionary of patches of clean log-mels."""

from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import white_response
from mdfront.features.remap import band_map

MAX_EXEMPLARS, MAX_FRAMES = 20_000, 200
STEP = 0.25  # nats; patches are stored as signed bytes in these units


@dataclass(frozen=True)
class Exemplars:
    """`patches` is (count, frames, bands). `floor` is (bands,): the usual pause, and the papers' zero."""

    patches: Array
    floor: Array

    def __post_init__(self) -> None:
        shape = self.patches.shape
        fits = len(shape) == 3 and self.floor.shape == shape[2:]
        if not (fits and 1 <= shape[0] <= MAX_EXEMPLARS and 1 <= shape[1] <= MAX_FRAMES):
            raise InputError("the exemplars are damaged. Train them again")
        if not ((np.abs(self.patches) < 100).all() and (np.abs(self.floor) < 100).all()):
            raise InputError("the exemplars hold impossible values. Train them again")

    def remapped(self, source: MelConfig, target: MelConfig) -> "Exemplars":
        weights = as_float32(
            band_map(source, target) * np.exp(white_response(target) - white_response(source)[:, None])
        )
        return Exemplars(*(np.log(np.exp(values) @ weights) for values in (self.patches, self.floor)))
