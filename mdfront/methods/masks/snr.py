"""Josifovski's two masks, which compare each cell with an estimate of the noise."""

from mdfront.arrays import Array
from mdfront.kernels.smoothing import smooth
from mdfront.methods.masks.noise import first_frames_noise, tracked_noise
from mdfront.methods.masks.threshold import ESTIMATED_SMOOTHING, decide
from mdfront.methods.observation import Mask, Observation
from mdfront.methods.settings import Settings

# In dB of the cell over the noise. The paper's ŝ² ≥ ½ magnitude² says magnitude ≥ noise / (1 − √½).
PUBLISHED_THRESHOLD = 10.6658
TRACKER_THRESHOLD = 7.0


class _NoiseMask:
    def __init__(self, settings: Settings) -> None:
        self.options, self.frame_shift = settings.options, settings.config.frame_shift
        self.tracking = settings.options.noise_estimate == "tracker"

    def noise(self, observation: Observation) -> Array:
        if observation.past.noise is not None:
            return observation.past.noise
        if self.tracking:
            return tracked_noise(observation.noisy, self.frame_shift)
        return first_frames_noise(observation.noisy, self.options.noise_frames)


class SnrMask(_NoiseMask):
    """Reliable where a cell is far enough above the noise. With the first-frames estimate it is as published."""

    def __call__(self, observation: Observation) -> Mask:
        noise = self.noise(observation)
        if self.tracking:
            excess = smooth(observation.noisy - noise, 1)
            return Mask(decide(excess, self.options, TRACKER_THRESHOLD, soft=True), noise, ESTIMATED_SMOOTHING)
        return Mask(decide(observation.noisy - noise, self.options, PUBLISHED_THRESHOLD, soft=False), noise)


class NegativeEnergyMask(_NoiseMask):
    """Reliable where subtracting the noise leaves something."""

    def __call__(self, observation: Observation) -> Mask:
        noise = self.noise(observation)
        return Mask(decide(observation.noisy - noise, self.options, 0.0, soft=False), noise)
