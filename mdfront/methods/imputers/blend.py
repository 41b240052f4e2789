"""How a method that estimates every cell by itself takes account of a mask."""

import numpy as np

from mdfront.methods.observation import Estimate, Evidence
from mdfront.network.prediction import Prediction


def blend(evidence: Evidence, prediction: Prediction) -> Estimate:
    """Each cell is its observation as far as it is reliable, and else the predicted mean."""
    mean, variance, own_mask = prediction
    if evidence.reliability is own_mask:  # The mean already allows for that mask.
        return Estimate(mean, variance, smooth=True)
    doubt = 1 - evidence.reliability
    return Estimate(evidence.values + doubt * np.minimum(mean - evidence.values, 0), doubt * variance)
