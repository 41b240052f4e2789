"""A mask from another denoiser's output."""

import numpy as np

from mdfront.errors import InputError
from mdfront.methods.masks.learned import Predictor
from mdfront.methods.masks.threshold import decide, log_difference
from mdfront.methods.observation import Mask, Observation
from mdfront.methods.settings import Settings
from mdfront.models.model import why_not_general

THRESHOLD = -15.0  # dB


class DenoisedMask:
    """Reliable where the denoiser kept some of a cell; where it left a hole, the cell is missing.

    The cleaned value is a mean of the denoiser's magnitude and the network's, since the two err in
    different places. Where no network serves the bands, it is the denoiser's alone.
    """

    def __init__(self, settings: Settings) -> None:
        self.options = settings.options
        self.predict = None if why_not_general(settings.config) else Predictor(settings)

    def __call__(self, observation: Observation) -> Mask:
        if observation.denoised is None:
            raise InputError("the denoised mask needs another denoiser's log-mels. Give them with --denoised")
        noisy, share = observation.noisy, self.options.denoiser_share
        speech = np.minimum(observation.denoised, noisy)
        noise = log_difference(noisy, speech)
        reliability = decide(speech - noise, self.options, THRESHOLD, soft=True)
        if self.predict is None or share == 1:
            return Mask(reliability, noise)
        prediction = self.predict(observation)
        gain = share * np.exp((speech - noisy) / 2) + (1 - share) * np.exp((prediction.mean - noisy) / 2)
        return Mask(reliability, cleaned=noisy + 2 * np.log(np.clip(gain, 1e-20, 1)), learned=prediction)
