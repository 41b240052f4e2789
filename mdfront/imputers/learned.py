"""Imputation by the network."""

from mdfront.imputers.blend import blend
from mdfront.masks.learned import Predictor
from mdfront.observation import Estimate, Evidence
from mdfront.settings import Settings


class LearnedImputer:
    """The network's mean of each clean value below its bound."""

    def __init__(self, settings: Settings) -> None:
        self.predict = Predictor(settings)

    def __call__(self, evidence: Evidence) -> Estimate:
        return blend(evidence, self.predict(evidence.observation))
