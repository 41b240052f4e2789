"""Between the named arrays of a model file and the objects that methods use. Damage is caught here."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.priors.classifier import Classifier
from mdfront.priors.exemplars import STEP, Exemplars
from mdfront.priors.mixture import Mixture
from mdfront.priors.process import Process

Part = Mapping[str, Array]

MIXTURES = ("diagonal", "full")
NETWORKS = ("network", "causal-network")
REFINER = "refiner"


def _arrays(part: Part, *names: str) -> list[Array]:
    if part.keys() != set(names) or not all(np.isfinite(array).all() for array in part.values()):
        raise InputError(f"its arrays {', '.join(names)} are missing or impossible. Train it again")
    return [part[name] for name in names]


def mixture_part(mixture: Mixture) -> Part:
    """Full covariances are kept as Cholesky factors, which no rounding can make indefinite."""
    if mixture.covariances.ndim == 2:
        return {"weights": mixture.weights, "means": mixture.means, "variances": mixture.covariances}
    return {"weights": mixture.weights, "means": mixture.means, "factors": np.linalg.cholesky(mixture.covariances)}


def mixture_of(part: Part) -> Mixture:
    """Build a diagonal or full Gaussian mixture from a model's arrays."""
    full = "factors" in part
    weights, means, spread = (
        x.astype(np.float64) for x in _arrays(part, "weights", "means", "factors" if full else "variances")
    )
    if spread.ndim != 2 + full or (full and not (np.diagonal(spread, axis1=1, axis2=2) > 1e-3).all()):
        raise InputError("the mixture has a singular covariance. Train it again")
    return Mixture(weights, means, np.tril(spread) @ np.tril(spread).transpose(0, 2, 1) if full else spread)


def process_of(part: Part) -> Process:
    """Build the Gaussian process from a model's arrays."""
    return Process(*(array.astype(np.float64) for array in _arrays(part, "mean", "covariances")))


def exemplars_of(part: Part) -> Exemplars:
    """Build the dictionary of exemplars from a model's arrays."""
    patches, floor = _arrays(part, "patches", "floor")
    return Exemplars(np.float32(STEP) * as_float32(patches), as_float32(floor))


def classifier_of(part: Part) -> Classifier:
    """Build the Bayesian classifier from a model's arrays."""
    return Classifier(as_float32(*_arrays(part, "weights")))


# Each checks a part, and gives its count of bands if that must be the model's.
CHECKS: dict[str, Callable[[Part], Any]] = {
    "diagonal": lambda part: mixture_of(part).means.shape[1],
    "full": lambda part: mixture_of(part).means.shape[1],
    "process": lambda part: len(process_of(part).mean),
    "exemplars": lambda part: len(exemplars_of(part).floor),
    "classifier": lambda part: classifier_of(part) and None,
}
