"""The mask of the Bayesian classifier (Raj, Seltzer and Stern 2000)."""

import numpy as np

from mdfront.arrays import as_float32
from mdfront.features.remap import band_map
from mdfront.methods.masks.noise import tracked_noise
from mdfront.methods.masks.threshold import ESTIMATED_SMOOTHING, decide
from mdfront.methods.observation import Mask, Observation
from mdfront.methods.settings import Settings
from mdfront.priors.classifier import CellDescriber

THRESHOLD = -3.0  # dB of odds; this is the tuning of the class priors


class BayesMask:
    """Reliable where the cell and its neighbours look more like reliable cells of that band than unreliable."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.classifier, own = settings.model.classifier(settings.config)
        self.describe, self.back = CellDescriber(settings.config, own), as_float32(band_map(own, settings.config))

    def __call__(self, observation: Observation) -> Mask:
        noisy = observation.noisy
        odds = np.concatenate([self.classifier.log_odds(cells) @ self.back for cells in self.describe(noisy)])
        noise = tracked_noise(noisy, self.settings.config.frame_shift)
        return Mask(decide(odds, self.settings.options, THRESHOLD, soft=True), noise, ESTIMATED_SMOOTHING)
