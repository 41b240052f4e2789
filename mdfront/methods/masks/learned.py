"""The network's mask."""

import numpy as np

from mdfront.methods.masks.threshold import decide, log_difference
from mdfront.methods.observation import RELIABLE, Mask, Observation
from mdfront.methods.settings import Settings
from mdfront.network.prediction import Prediction

SMOOTHING = 2  # for the imputers that work frame by frame


class Predictor:
    """Runs the network, unless a stream has done so."""

    def __init__(self, settings: Settings) -> None:
        self.config = settings.config
        self.network = settings.network

    def __call__(self, observation: Observation) -> Prediction:
        if observation.past.learned is not None:
            return observation.past.learned
        return self.network.predict(observation.noisy, self.config, observation.audio)


class LearnedMask:
    """The probability that a cell holds more speech than noise.

    With a threshold, it is the SNR of the network's clean estimate that decides.
    """

    def __init__(self, settings: Settings) -> None:
        self.options, self.predict = settings.options, Predictor(settings)

    def __call__(self, observation: Observation) -> Mask:
        prediction = self.predict(observation)
        noise = log_difference(observation.noisy, prediction.mean)
        reliability = prediction.reliability
        if self.options.threshold is not None:
            reliability = decide(prediction.mean - noise, self.options, 0.0, soft=True)
        elif self.options.soft is False:
            reliability = (reliability >= RELIABLE).astype(np.float32)
        return Mask(reliability, noise, SMOOTHING, learned=prediction)
