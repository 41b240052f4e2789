"""The refiner, in NumPy and Numba. `graph` is the same in torch."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.kernels.dense import NORMALISED, pack
from mdfront.network.base import Weights
from mdfront.waveform.refiner.filtering import filtered
from mdfront.waveform.refiner.inputs import LEVEL_REACH, READ, describe_cells, patches_of
from mdfront.waveform.refiner.sizes import DILATIONS, LINK, PATCHES, layers, weight_shapes


def check_refiner(weights: Weights) -> None:
    """Refuse a refiner's weights that are not finite, or have other names or shapes than its own."""
    fits = weight_shapes() == {name: array.shape for name, array in weights.items()}
    if not fits or not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError("the refiner's weights are damaged. Copy the model again")


class Refiner:
    """It knows a voice's harmonics by their phases as well as their size, and corrects both.

    Its matrices have a row for each patch at each step, so that one product serves them all.
    """

    READ = READ  # bins that the spectra must have
    CONTEXT = 2 * sum(DILATIONS) + LEVEL_REACH  # frames that it reads on each side of a step

    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.places = as_float32(weights["places"]).ravel()
        self.layers = {name: pack(weights[f"{name}.weight"], weights[f"{name}.bias"]) for name in layers()}

    def __call__(self, spectra: Array, gains: Array, combed: Array, deviations: Array) -> Array:
        """The lowest bins of the new spectra. The arguments are (frames, bins), and `deviations` are in nats."""
        layers = self.layers
        x = layers["stem"](patches_of(describe_cells(spectra, gains, combed, deviations)))
        by_step = x.reshape(len(x) // PATCHES, -1)
        by_step += self.places
        for n, dilation in enumerate(DILATIONS):
            block = f"blocks.{n}."
            recalled = layers[block + "recall"](x, NORMALISED, dilation=dilation * PATCHES, relu=True)
            squeezed = as_float32(layers[block + "squeeze"](recalled)[:, :LINK])
            whole = layers[block + "gather"](squeezed.reshape(len(by_step), -1), relu=True)
            advice = layers[block + "scatter"](whole).reshape(-1, LINK)
            layers[block + "merge"](layers[block + "mix"](recalled, beside=advice, relu=True), onto=x)
        return filtered(layers["head"](x), spectra, gains, combed)
