"""Imputation by the network."""

import numpy as np

from mdfront.errors import InputError
from mdfront.masks.learned import Predictor
from mdfront.observation import Estimate, Evidence
from mdfront.settings import Settings


class LearnedImputer:
    """Each cell is its observation as far as it is reliable, and else the network's mean."""

    def __init__(self, settings: Settings) -> None:
        if not settings.options.bounded:
            raise InputError("the learned imputer is always bounded. Choose another for --bounded false")
        self.predict = Predictor(settings)

    def __call__(self, evidence: Evidence) -> Estimate:
        mean, variance, own_mask = self.predict(evidence.observation)
        if evidence.reliability is own_mask:  # The mean already allows for that mask.
            return Estimate(mean, variance)
        doubt = 1 - evidence.reliability
        return Estimate(evidence.values + doubt * np.minimum(mean - evidence.values, 0), doubt * variance)
