"""A user's own functions as a mask and as an imputer. They get copies, in the natural logs that the user has."""

from typing import Any

import numpy as np

from mdfront.errors import InputError, blaming
from mdfront.features.plausibility import MAX_VARIANCE, checked_mask, checked_matrix
from mdfront.methods.importing import called, function_of
from mdfront.methods.observation import Estimate, Evidence, Mask, Observation
from mdfront.methods.settings import Settings

_REMEDY = "Return an array with a finite value for each cell of the input"


def _title(choice: Any) -> str:
    return choice if isinstance(choice, str) else getattr(choice, "__qualname__", type(choice).__name__)


class CustomMask:
    """A function from (frames, bands) noisy log-mels to a mask of that shape."""

    def __init__(self, settings: Settings) -> None:
        self.function, self.title = function_of(settings.mask), f"the mask {_title(settings.mask)}"
        self.choice, self.exponent = settings.mask, 1 if settings.config.use_power else 2

    def __call__(self, observation: Observation) -> Mask:
        with blaming(self.title):
            found = called(self.choice, self.function, observation.noisy / self.exponent)
            return Mask(checked_mask(found, observation.noisy.shape, _REMEDY))


class CustomImputer:
    """A function from the noisy log-mels and a mask to the estimate, or to the estimate and its variance."""

    def __init__(self, settings: Settings) -> None:
        self.function, self.title = function_of(settings.imputer), f"the imputer {_title(settings.imputer)}"
        self.settings, self.exponent = settings, 1 if settings.config.use_power else 2

    def _checked(self, found: Any, shape: tuple[int, ...]) -> Estimate:
        mean, variance = found if isinstance(found, tuple) and len(found) == 2 else (found, None)
        mean = self.exponent * checked_matrix(mean, "estimate's values", shape, remedy=_REMEDY)
        if variance is not None:
            variance = self.exponent**2 * checked_matrix(variance, "variances", shape, MAX_VARIANCE, _REMEDY)
            if np.min(variance) < 0:
                raise InputError(f"the variances go down to {np.min(variance):g}. Return none below 0")
        elif self.settings.variance:
            raise InputError("a variance was asked for, but it gave none. Return (estimate, variance)")
        return Estimate(mean, variance, smooth=self.settings.options.smoothing is None)

    def __call__(self, evidence: Evidence) -> Estimate:
        noisy = evidence.observation.noisy
        with blaming(self.title):
            found = called(self.settings.imputer, self.function, noisy / self.exponent, evidence.reliability.copy())
            return self._checked(found, noisy.shape)
