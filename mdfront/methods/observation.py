"""The values that pass between masks and imputers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mdfront.arrays import Array
from mdfront.features.config import MelConfig
from mdfront.network.prediction import Prediction
from mdfront.priors.level import speech_level

RELIABLE = 0.5  # where a soft mask is cut, for what needs a hard one


@dataclass(frozen=True)
class Past:
    """What a stream has worked out from frames that the observation no longer holds."""

    level: Callable[[Array, MelConfig, Array], float] = speech_level
    noise: Array | None = None
    learned: Prediction | None = None
    frame_shares: Callable[[Array, Array], Array] | None = None  # of the safe blend, from the input and its estimate


@dataclass(frozen=True)
class Observation:
    """All that is known of one utterance. Matrices are float32 (frames, bands) log powers."""

    noisy: Array
    audio: Array | None = None  # samples in ±1, at the configuration's rate
    speech: Array | None = None
    noise: Array | None = None
    denoised: Array | None = None
    seed: int = 0
    past: Past = Past()


class Particles(NamedTuple):
    """The particle filter's work. Each array is (frames, bands)."""

    prediction: Prediction
    noise_mean: Array
    noise_variance: Array


@dataclass(frozen=True)
class Mask:
    reliability: Array  # in [0, 1]; 1 where speech dominates
    noise: Array | None = None  # the estimator's idea of the noise, for subtraction
    smoothing: int = 0  # the default of the option of this name
    cleaned: Array | None = None  # the estimator's own clean estimate, which takes the place of subtraction
    learned: Prediction | None = None  # the network's work and the particle filter's, which an imputer need not redo
    particles: Particles | None = None


@dataclass(frozen=True)
class Evidence:
    """What an imputer works from."""

    values: Array  # the clean value where reliable, and its upper bound where not
    reliability: Array
    observation: Observation
    learned: Prediction | None = None  # from the mask
    particles: Particles | None = None

    def level(self, config: MelConfig) -> float:
        """Estimate the level of the speech; in a stream, of the speech so far."""
        return self.observation.past.level(self.values, config, self.reliability)


@dataclass(frozen=True)
class Estimate:
    mean: Array
    variance: Array | None = None
    smooth: bool = False  # whether it needs no smoothing, whatever the mask


@dataclass(frozen=True)
class Enhanced:
    """The result for one utterance. Each array is float32, (frames, bands)."""

    log_mel: Array
    mask: Array  # 1 where speech dominates, 0 where noise does
    observed: Array  # the input less the noise in its reliable cells: their clean value, and a bound on the others
    variance: Array | None = None  # of each cell of `log_mel`, in natural logs, if it was asked for
