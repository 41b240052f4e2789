"""What a network gives."""

from typing import NamedTuple

from mdfront.arrays import Array


class Prediction(NamedTuple):
    """(frames, bands) each. The particle filter, which is a mask and an imputer in one too, gives the same."""

    mean: Array
    variance: Array
    reliability: Array
