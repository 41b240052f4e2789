"""A mask from another denoiser's output."""

import numpy as np

from mdfront.errors import InputError
from mdfront.masks.threshold import decide, log_difference
from mdfront.observation import Mask, Observation
from mdfront.settings import Settings

THRESHOLD = -10.0  # dB


class DenoisedMask:
    """Reliable where the denoiser kept much of a cell. What it removed is taken for the noise."""

    def __init__(self, settings: Settings) -> None:
        self.options = settings.options

    def __call__(self, observation: Observation) -> Mask:
        if observation.denoised is None:
            raise InputError("the denoised mask needs another denoiser's log-mels. Give them with --denoised")
        speech = np.minimum(observation.denoised, observation.noisy)
        noise = log_difference(observation.noisy, speech)
        return Mask(decide(speech - noise, self.options, THRESHOLD, soft=True), noise)
