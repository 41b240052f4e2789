"""The network's mask."""

import numpy as np

from mdfront.methods.masks.threshold import decide, log_difference
from mdfront.methods.observation import RELIABLE, Mask, Observation, Prediction
from mdfront.methods.settings import Settings

SMOOTHING = 2  # for the imputers that work frame by frame


class Predictor:
    """Runs the network at most once for an utterance, however many methods ask."""

    def __init__(self, settings: Settings) -> None:
        self.config = settings.config
        self.network = settings.network

    def __call__(self, observation: Observation) -> Prediction:
        if "prediction" not in observation.memo:
            prediction = self.network.predict(observation.noisy, self.config, observation.audio, observation.for_audio)
            observation.memo["prediction"] = prediction
        return observation.memo["prediction"]


class LearnedMask:
    """The probability that a cell holds more speech than noise.

    With a threshold, it is the SNR of the network's clean estimate that decides.
    """

    def __init__(self, settings: Settings) -> None:
        self.options, self.predict = settings.options, Predictor(settings)

    def __call__(self, observation: Observation) -> Mask:
        mean, _, reliability = self.predict(observation)
        noise = log_difference(observation.noisy, mean)
        if self.options.threshold is not None:
            return Mask(decide(mean - noise, self.options, 0.0, soft=True), noise, SMOOTHING)
        return Mask(
            (reliability >= RELIABLE).astype(np.float32) if self.options.soft is False else reliability,
            noise,
            SMOOTHING,
        )
