"""The mask of a channel that passes only some frequencies (Josifovski, Cooke, Green and Vizinho 1999)."""

from dataclasses import replace

import numpy as np

from mdfront.errors import InputError
from mdfront.features.filterbank import band_edges, mel_to_hertz, to_log_power
from mdfront.methods.chain import Chain
from mdfront.methods.observation import Mask, Observation
from mdfront.methods.settings import Settings


class BandMask:
    """Reliable in the bands that lie inside the pass band, as far as their half-height points.

    Their clean values are the default method's estimate, unless subtraction is off.
    """

    def __init__(self, settings: Settings) -> None:
        edges, options = band_edges(settings.config), settings.options
        halves = mel_to_hertz((edges[1:] + edges[:-1]) / 2)
        self.inside = ((halves[:-1] >= options.pass_low) & (halves[1:] <= options.pass_high)).astype(np.float32)
        if not self.inside.any():
            raise InputError(
                f"no band lies inside {options.pass_low:g}-{options.pass_high:g} Hz. Check --pass-low and --pass-high"
            )
        self.config, self.denoiser = settings.config, None
        if settings.denoises_first:
            denoising = settings.for_denoising()
            if options.strength is not None:  # The outer chain weakens the whole change, once.
                denoising = replace(denoising, options=replace(denoising.options, strength=1))
            self.denoiser = Chain(denoising)

    def __call__(self, observation: Observation) -> Mask:
        reliability = np.tile(self.inside, (len(observation.noisy), 1))
        if self.denoiser is None:
            return Mask(reliability)
        denoised = self.denoiser.apply(observation.noisy, observation).log_mel
        return Mask(reliability, cleaned=to_log_power(denoised, self.config))
