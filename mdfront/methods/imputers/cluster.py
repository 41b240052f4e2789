"""Cluster-based reconstruction (Raj, Seltzer and Stern 2000)."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import bounded_map, eliminate, normalise_scores, span
from mdfront.kernels.special import f32, log, log_cdf, truncated_moments, u64
from mdfront.methods.observation import RELIABLE, Estimate, Evidence
from mdfront.methods.settings import Settings

_MIN_POSTERIOR = 0.1  # relative to the best cluster's; a lower one is not worth its solve
_UNBOUNDED = 1e4


@inline
def _sort_cells(reliability: Array, order: Array) -> int:
    """Fill `order` with the unreliable cells, then the reliable ones. Returns how many are unreliable."""
    missing, last = 0, len(order) - 1
    for d in range(len(order)):
        if reliability[d] < f32(RELIABLE):
            order[missing] = d
            missing += 1
        else:
            order[last] = d
            last -= 1
    return missing


@inline
def _take_best(scores: Array, count: int) -> int:
    """The index of the highest of the first `count` scores, which is then struck out."""
    best, highest = 0, scores[0]
    for k in range(count):
        if scores[k] > highest:
            best, highest = k, scores[k]
    scores[best] = f32(-3e38)
    return best


@kernel
def _screen(y: Array, order: Array, missing: int, bounded: bool, prior: tuple[Array, ...], scores: Array) -> None:
    """scores[0]: each cluster's log weight and bound terms. scores[1]: those plus a diagonal density."""
    log_weights, means, scales, log_scales = prior
    count = len(log_weights)
    for k in span(count):
        scores[0, k] = log_weights[k]
    for n in span(missing if bounded else 0):
        d = order[n]
        for k in span(count):
            scores[0, k] += log_cdf((y[d] - means[d, k]) * scales[d, k])
    for k in span(count):
        scores[1, k] = scores[0, k]
    for n in range(missing, len(order)):
        d = order[n]
        for k in span(count):
            b = (y[d] - means[d, k]) * scales[d, k]
            scores[1, k] += log_scales[d, k] - f32(0.5) * b * b


@kernel
def _condition(
    y: Array, order: Array, missing: int, extra: int, mean: Array, covariance: Array, system: Array
) -> float:
    """The log density of the reliable cells, but for a constant.

    `system` gets the covariance of the reliable cells and `extra` unreliable ones, bordered by the
    residuals. Eliminating the reliable cells leaves the quadratic form in its corner, and the
    conditional variances on its diagonal.
    """
    bands = len(order)
    known = bands - missing
    size = u64(known + extra)
    for i in span(size):
        d = order[bands - 1 - np.int64(i)]
        for j in range(i, size):
            system[i, j] = covariance[d, order[bands - 1 - np.int64(j)]]
        system[i, size] = y[d] - mean[d]
    system[size, size] = 0
    eliminate(system, known, known + extra + 1)
    log_determinant = f32(0)
    for i in span(known):
        log_determinant += log(max(system[i, i], f32(1e-6)))
    return f32(0.5) * (system[size, size] - log_determinant)


@kernel
def _impute(
    values: Array,
    reliability: Array,
    level: float,
    prior: tuple[Array, ...],
    clusters: tuple[Array, Array, Array],
    shortlist: int,
    averaged: int,
    bounded: bool,
    with_variance: bool,
) -> tuple[Array, Array]:
    (frames, bands), (means, covariances, precisions) = values.shape, clusters
    count, width = precisions.shape[:2]
    estimate, variance = values.copy(), np.zeros((frames if with_variance else 0, bands), np.float32)
    order, scores = np.empty(bands, np.uint32), np.empty((2, count), np.float32)
    listed, posteriors = np.empty(shortlist, np.int64), np.empty(shortlist, np.float32)
    system = np.zeros((bands + 1, bands + 1), np.float32)
    y, bounds, gaps, squares = np.empty((4, bands), np.float32)
    x, slope = np.zeros(width, np.float32), np.empty(width, np.float32)
    for t in range(frames):
        missing = _sort_cells(reliability[t], order)
        if not missing:
            continue
        for d in span(bands):
            y[d], gaps[d], squares[d] = values[t, d] - f32(level), 0, 0
        _screen(y, order, missing, bounded, prior, scores)
        for n in range(shortlist):
            k = listed[n] = _take_best(scores[1], count)
            posteriors[n] = scores[0, k] + _condition(y, order, missing, 0, means[k], covariances[k], system)
        normalise_scores(posteriors, shortlist)
        least, total = posteriors.max() * f32(_MIN_POSTERIOR), f32(0)
        for _ in range(averaged):
            weight = posteriors.max()
            if weight < least:
                break
            k = listed[_take_best(posteriors, shortlist)]
            for d in span(bands):
                x[d] = y[d] - means[k, d]
                bounds[d] = x[d] if bounded else f32(_UNBOUNDED)
            for n in span(missing):
                x[order[n]] = min(bounds[order[n]], f32(0))
            bounded_map(precisions[k], order, missing, bounds, x, slope)
            if with_variance:
                _condition(y, order, missing, missing, means[k], covariances[k], system)
            total += weight
            for n in range(missing):
                d, row = order[n], bands - 1 - n
                gap = x[d] + means[k, d] - y[d]
                gaps[d] += weight * gap
                if with_variance:
                    spread = max(system[row, row], f32(1e-6))
                    shrink = truncated_moments(system[row, bands] / np.sqrt(spread))[1] if bounded else f32(1)
                    squares[d] += weight * (gap * gap + spread * shrink)
        for n in span(missing):
            d = order[n]
            doubt, gap = f32(1) - reliability[t, d], min(gaps[d] / total, f32(0 if bounded else _UNBOUNDED))
            estimate[t, d] += doubt * gap
            if with_variance:
                variance[t, d] = max(doubt * (squares[d] / total - doubt * gap * gap), f32(0))
    return estimate, variance


class ClusterImputer:
    """Finds the clusters that best explain a frame, and fills it from their Gaussians.

    A cheap diagonal score picks a shortlist, and only that gets the full-covariance posterior.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        prior = settings.model.mixture("full", settings.config)
        log_weights, means, scales = prior.by_band()
        padding = -settings.config.num_mel_bins % 8  # whole SIMD vectors
        precisions = np.pad(np.linalg.inv(prior.full_covariances), ((0, 0), (0, padding), (0, padding)))
        self.screen = (log_weights, means, scales, np.log(scales))
        self.clusters = as_float32(prior.means), as_float32(prior.full_covariances), as_float32(precisions)
        self.shortlist = min(max(settings.options.shortlist, settings.options.clusters), len(log_weights))

    def __call__(self, evidence: Evidence) -> Estimate:
        values, reliability, settings = evidence.values, evidence.reliability, self.settings
        level = evidence.level(settings.config)
        choices = self.shortlist, settings.options.clusters, settings.options.bounded, settings.variance
        mean, variance = _impute(values, reliability, level, self.screen, self.clusters, *choices)
        return Estimate(mean, variance if settings.variance else None)
