"""Gaussian mixtures of clean log-mel frames."""

from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import white_response
from mdfront.features.remap import band_map, band_spacing, covered

MAX_COMPONENTS = 4096
FLOOR_MARGIN = 0.5  # nats; a lower cell is scored as if it were this far above the floor
_FLOOR_DEVIATIONS = 4.0
_LOST_VARIANCE = 0.03  # what averaging the source's bands smooths away
_DETAIL_VARIANCE = 0.5  # of what a band twice as fine as the source's adds
_UNSEEN_VARIANCE = 1.0  # of a band beyond the source's range


def band_slopes(frames: Array, source: MelConfig, target: MelConfig) -> tuple[Array, Array]:
    """Return the frames in the target's bands, and each one's (source, target) derivatives."""
    shares = band_map(source, target) * np.exp(frames - white_response(source))[:, :, None]
    totals = shares.sum(axis=1)
    return np.log(totals) + white_response(target), shares / totals[:, None]


def floors_of(means: Array, variances: Array) -> Array:
    """Return for each band a log power that none of the Gaussians goes under but rarely."""
    return (means - _FLOOR_DEVIATIONS * np.sqrt(variances)).min(axis=0)


@dataclass(frozen=True)
class Mixture:
    """`weights` is (K,), `means` (K, bands), and `covariances` (K, bands, bands) or, if diagonal, (K, bands)."""

    weights: Array
    means: Array
    covariances: Array

    def __post_init__(self) -> None:
        shape = self.means.shape
        fits = (
            len(shape) == 2 and self.weights.shape == shape[:1] and self.covariances.shape in (shape, shape + shape[1:])
        )
        if not (fits and 1 <= shape[0] <= MAX_COMPONENTS):
            raise InputError(
                f"the mixture's arrays disagree, or it has over {MAX_COMPONENTS} components. Train it again"
            )
        sound = (self.weights > 0).all() and (np.abs(self.means) < 1e3).all() and np.isfinite(self.covariances).all()
        if not (sound and (self.variances > 1e-6).all() and (self.variances < 1e6).all()):
            raise InputError("the mixture has impossible weights, means or variances. Train it again")

    @property
    def variances(self) -> Array:
        return self.covariances if self.covariances.ndim == 2 else np.diagonal(self.covariances, axis1=1, axis2=2)

    @property
    def full_covariances(self) -> Array:
        return (
            self.covariances if self.covariances.ndim == 3 else self.covariances[:, None] * np.eye(self.means.shape[1])
        )

    @property
    def floor(self) -> float:
        """Return a log power that clean speech all but never goes under: the papers' zero."""
        return float(floors_of(self.means, self.variances).min())

    def by_band(self) -> tuple[Array, Array, Array]:
        """Log weights, then means and inverse deviations with the components innermost, for kernels."""
        return as_float32(np.log(self.weights)), as_float32(self.means.T), as_float32(self.variances.T**-0.5)

    def remapped(self, source: MelConfig, target: MelConfig) -> "Mixture":
        """Return the same speech in other bands. Powers add, so each component is expanded about its mean."""
        means, slopes = band_slopes(self.means, source, target)
        mapped = slopes.transpose(0, 2, 1) @ self.full_covariances @ slopes
        curvature = (self.variances[:, None] @ slopes)[:, 0] - np.diagonal(mapped, axis1=1, axis2=2)
        fineness = np.log2(band_spacing(source) / band_spacing(target))
        extra = _LOST_VARIANCE + _DETAIL_VARIANCE * max(0, fineness + 0.3) + _UNSEEN_VARIANCE * ~covered(source, target)
        return Mixture(self.weights, means + curvature / 2, mapped + np.diag(extra))
