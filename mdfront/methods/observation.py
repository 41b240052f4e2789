"""The values that pass between masks and imputers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mdfront.arrays import Array

RELIABLE = 0.5  # where a soft mask is cut, for what needs a hard one


@dataclass(frozen=True)
class Observation:
    """All that is known of one utterance. Matrices are float32 (frames, bands) log powers."""

    noisy: Array
    audio: Array | None = None  # samples in ±1, at the configuration's rate
    speech: Array | None = None
    noise: Array | None = None
    denoised: Array | None = None
    seed: int = 0
    for_audio: bool = False  # whether the result is to become a waveform
    # Work that a mask and an imputer share. A stream puts here what needs the past: prediction, noise and level.
    memo: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Mask:
    reliability: Array  # in [0, 1]; 1 where speech dominates
    noise: Array | None = None  # the estimator's idea of the noise, for subtraction
    smoothing: int = 0  # the default of the option of this name
    cleaned: Array | None = None  # the estimator's own clean estimate, which takes the place of subtraction


@dataclass(frozen=True)
class Evidence:
    """What an imputer works from."""

    values: Array  # the clean value where reliable, and its upper bound where not
    reliability: Array
    observation: Observation


@dataclass(frozen=True)
class Estimate:
    mean: Array
    variance: Array | None = None
    smooth: bool = False  # whether it needs no smoothing, whatever the mask


class Prediction(NamedTuple):
    """From a method that is a mask and an imputer in one."""

    mean: Array
    variance: Array
    reliability: Array


@dataclass(frozen=True)
class Enhanced:
    """The result for one utterance. Each array is float32, (frames, bands)."""

    log_mel: Array
    mask: Array  # 1 where speech dominates, 0 where noise does
    observed: Array  # the input less the noise in its reliable cells: their clean value, and a bound on the others
    variance: Array | None = None  # of each cell of `log_mel`, if the enhancer was asked for it
