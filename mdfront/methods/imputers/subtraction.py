"""Spectral subtraction, the papers' baseline. It knows nothing of speech."""

import math

from mdfront.methods.masks.threshold import SUBTRACTION_FLOOR
from mdfront.methods.observation import Estimate, Evidence
from mdfront.methods.settings import Settings

_DROP = -math.log(SUBTRACTION_FLOOR)


class SubtractionImputer:
    """Reliable cells have had the noise taken off. This lowers the others to the spectral floor."""

    def __init__(self, settings: Settings) -> None:
        """Take the settings as every imputer does, and ignore them."""

    def __call__(self, evidence: Evidence) -> Estimate:
        drop = _DROP * (1 - evidence.reliability)
        return Estimate(evidence.values - drop, _DROP * drop)
