"""Correlation-based reconstruction (Raj, Seltzer and Stern 2000)."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import eliminate, span, system_of
from mdfront.kernels.special import f32, truncated_moments, u64
from mdfront.methods.observation import RELIABLE, Estimate, Evidence
from mdfront.methods.settings import Settings
from mdfront.priors.level import speech_level

_RIDGE = 0.05  # nats²; reliable cells hold some noise, and without it their covariance is ill-conditioned
_MAX_SWEEPS, _TOLERANCE = 200, 0.005


@kernel
def _neighbours(t: int, missing: Array, reliability: Array, correlations: Array, least: float, most: int) -> Array:
    """List the reliable cells most correlated with a missing one of frame t, as (frame − t + reach) · bands + band."""
    reach, bands = len(correlations) // 2, reliability.shape[1]
    strengths, cells, found = (
        np.empty(len(correlations) * bands, np.float32),
        np.empty(len(correlations) * bands, np.int64),
        0,
    )
    best = np.empty(bands, np.float32)
    for frame in range(max(0, t - reach), min(len(reliability), t + reach + 1)):
        if reliability[frame].max() < f32(RELIABLE):
            continue
        lag = frame - t + reach
        best[:] = -1
        for band in missing:
            row = correlations[lag, band]
            for d in span(bands):
                best[d] = max(best[d], row[d])
        for d in range(bands):
            if reliability[frame, d] >= f32(RELIABLE) and best[d] >= least:
                strengths[found], cells[found] = best[d], lag * bands + d
                found += 1
    return cells[np.argpartition(strengths[:found], found - most)[found - most :]] if found > most else cells[:found]


@kernel
def _most_likely(covariance: Array, x: Array, bounds: Array) -> None:
    """Move x from the mean to the Gaussian's maximum under x ≤ bounds.

    That is mean − covariance · push for some push ≥ 0, which sweeps find with no matrix inverted.
    """
    push = np.zeros(len(x), np.float32)
    for _ in range(_MAX_SWEEPS):
        largest = f32(0)
        for i in span(len(x)):
            step = max((x[i] - bounds[i]) / covariance[i, i], -push[i])
            if step != 0:
                push[i] += step
                largest = max(largest, abs(step) * covariance[i, i])
                for j in span(len(x)):
                    x[j] -= step * covariance[i, j]
        if largest < f32(_TOLERANCE):
            break


@kernel
def _expected(covariance: Array, x: Array, bounds: Array) -> None:
    """Move x and the covariance to their values under x ≤ bounds, matching moments one bound at a time."""
    column = np.empty(len(x), np.float32)
    for i in span(len(x)):
        own = max(covariance[i, i], f32(1e-4))
        shift, shrink = truncated_moments((bounds[i] - x[i]) / np.sqrt(own))
        for j in span(len(x)):
            column[j] = covariance[i, j]
        for j in span(len(x)):
            x[j] += column[j] * shift / np.sqrt(own)
            factor = column[j] * (f32(1) - shrink) / own
            for k in span(len(x)):
                covariance[j, k] -= factor * column[k]


@kernel
def _impute(
    values: Array,
    reliability: Array,
    mean: Array,
    joint: Array,
    correlations: Array,
    least: float,
    most: int,
    bounded: bool,
    take_mean: bool,
) -> tuple[Array, Array]:
    """Fill the missing cells. `joint` is the covariance of the cells within reach, numbered as by `_neighbours`."""
    (frames, bands), reach = values.shape, len(correlations) // 2
    estimate, variance = values.copy(), np.zeros_like(values)
    system = system_of(most + bands + 1)
    for t in range(frames):
        missing = np.flatnonzero(reliability[t] < f32(RELIABLE))
        if not len(missing):
            continue
        cells = np.concatenate(
            (_neighbours(t, missing, reliability, correlations, least, most), reach * bands + missing)
        )
        size, known, count = len(cells), len(cells) - len(missing), len(missing)
        for i in span(size):
            row, frame, band = joint[cells[i]], t - reach + cells[i] // bands, cells[i] % bands
            for j in range(i, u64(size)):
                system[i, j] = row[u64(cells[j])]
            system[i, size] = values[frame, band] - mean[band]
        for i in span(known):
            system[i, i] += f32(_RIDGE)
        system[size, size] = 0
        eliminate(system, known, size + 1)
        # What remains is the conditional covariance, and each bound less its conditional mean.
        covariance, bounds, x = (
            np.empty((count, count), np.float32),
            system[known:size, size].copy(),
            np.zeros(count, np.float32),
        )
        for i in range(count):
            for j in range(i, count):
                covariance[i, j] = covariance[j, i] = system[known + i, known + j]
            covariance[i, i] = max(covariance[i, i], f32(1e-4))
        if bounded:
            likeliest = x.copy()
            if not take_mean:
                _most_likely(covariance, likeliest, bounds)
            _expected(covariance, x, bounds)
            x = np.minimum(x if take_mean else likeliest, bounds)
        for i, band in enumerate(missing):
            doubt = f32(1) - reliability[t, band]
            estimate[t, band] += doubt * (x[i] - bounds[i])
            variance[t, band] = doubt * max(covariance[i, i], f32(0))
    return estimate, variance


class CorrelationImputer:
    """Fills each frame from the reliable cells, in any frame, that are correlated with its missing ones."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        process = settings.model.process(settings.config)
        deviations = np.sqrt(np.diag(process.covariances[0]))
        correlations = process.covariances / np.outer(deviations, deviations)
        strong = np.flatnonzero(correlations.max(axis=(1, 2)) >= settings.options.correlation)
        reach = min(strong.max(initial=0), (len(correlations) - 1) // 2)

        def at(table: Array, lag: int) -> Array:
            return table[lag] if lag >= 0 else table[-lag].T

        lags, covariances = range(-reach, reach + 1), as_float32(process.covariances)
        self.mean, self.correlations = as_float32(process.mean), as_float32([at(correlations, lag) for lag in lags])
        self.joint = as_float32(np.block([[at(covariances, later - earlier) for later in lags] for earlier in lags]))

    def __call__(self, evidence: Evidence) -> Estimate:
        values, reliability, options = evidence.values, evidence.reliability, self.settings.options
        mean = self.mean + np.float32(speech_level(values, self.settings.config, reliability))
        choices = float(options.correlation), options.neighbours, options.bounded, options.estimate == "mean"
        return Estimate(*_impute(values, reliability, mean, self.joint, self.correlations, *choices))
