"""Imputation by the network."""

from dataclasses import replace

from mdfront.methods.imputers.blend import blend
from mdfront.methods.masks.learned import Predictor
from mdfront.methods.observation import Estimate, Evidence
from mdfront.methods.settings import Settings
from mdfront.network.contrast import with_contrast


class LearnedImputer:
    """The network's mean of each clean value below its bound. With its own mask, that gets some contrast back."""

    def __init__(self, settings: Settings) -> None:
        self.config, self.contrast, self.predict = settings.config, settings.options.contrast, Predictor(settings)

    def __call__(self, evidence: Evidence) -> Estimate:
        prediction = evidence.learned or self.predict(evidence.observation)
        estimate = blend(evidence, prediction)
        if evidence.reliability is not prediction.reliability:
            return estimate
        return replace(estimate, mean=with_contrast(prediction, evidence.observation.noisy, self.config, self.contrast))
