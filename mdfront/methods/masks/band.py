"""The mask of a channel that passes only some frequencies (Josifovski, Cooke, Green and Vizinho 1999)."""

import numpy as np

from mdfront.errors import InputError
from mdfront.features.filterbank import band_edges, mel_to_hertz
from mdfront.methods.observation import Mask, Observation
from mdfront.methods.settings import Settings


class BandMask:
    """Reliable in the bands that lie inside the pass band, as far as their half-height points."""

    def __init__(self, settings: Settings) -> None:
        edges, options = band_edges(settings.config), settings.options
        halves = mel_to_hertz((edges[1:] + edges[:-1]) / 2)
        self.inside = ((halves[:-1] >= options.pass_low) & (halves[1:] <= options.pass_high)).astype(np.float32)
        if not self.inside.any():
            raise InputError(
                f"no band lies inside {options.pass_low:g}-{options.pass_high:g} Hz. Check --pass-low and --pass-high"
            )

    def __call__(self, observation: Observation) -> Mask:
        return Mask(np.tile(self.inside, (len(observation.noisy), 1)))
