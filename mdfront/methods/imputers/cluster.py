"""Cluster-based reconstruction (Raj, Seltzer and Stern 2000)."""

import numpy as np

from mdfront.arrays import Array, aligned
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import (
    bounded_map,
    eliminate,
    highest,
    normalise_scores,
    relaxations,
    span,
    system_of,
    zeros,
)
from mdfront.kernels.special import f32, i32, log, log_cdf, truncated_moments, u64
from mdfront.methods.observation import RELIABLE, Estimate, Evidence
from mdfront.methods.settings import Settings

_MIN_POSTERIOR = 0.1  # relative to the best cluster's; a lower one is not worth its solve
_UNBOUNDED = 1e4
_PARABOLA_TOPS, _PARABOLA_BENDS = (1.911, -0.263), (0.1968, 0.2526)  # Their sum is within 0.05 of log Φ from -4 up.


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
    """Return the index of the highest of the first `count` scores, and strike it out. Both loops vectorise."""
    top, best = highest(scores, count), i32(0)
    for k in span(count):
        best = max(best, i32(k) if scores[k] == top else i32(0))
    scores[best] = f32(-3e38)
    return best


@inline
def _screen(y: Array, order: Array, missing: int, bounded: bool, prior: tuple[Array, ...], scores: Array) -> None:
    """A rough log posterior of each cluster: its covariance is taken as diagonal, and log Φ as two half parabolas."""
    log_weights, means, scales, log_scales = prior
    count = len(log_weights)
    for k in span(count):
        scores[k] = log_weights[k]
    for n in span(missing if bounded else 0):
        d = order[n]
        for k in span(count):
            b = (y[d] - means[d, k]) * scales[d, k]
            upper, lower = min(b - f32(_PARABOLA_TOPS[0]), f32(0)), min(b - f32(_PARABOLA_TOPS[1]), f32(0))
            scores[k] -= f32(_PARABOLA_BENDS[0]) * upper * upper + f32(_PARABOLA_BENDS[1]) * lower * lower
    for n in range(missing, len(order)):
        d = order[n]
        for k in span(count):
            b = (y[d] - means[d, k]) * scales[d, k]
            scores[k] += log_scales[d, k] - f32(0.5) * b * b


@inline
def _add_bound_terms(
    y: Array, is_missing: Array, listed: Array, means: Array, scales: Array, terms: Array, posteriors: Array
) -> None:
    """Compute the log probability that each listed cluster's unreliable cells lie under their observations."""
    for n in span(len(listed)):
        for d in span(len(y)):
            terms[n, d] = (y[d] - means[listed[n], d]) * scales[listed[n], d]
    flat = terms.ravel()
    for i in span(len(flat)):  # One long loop is far quicker than a short one for each cluster.
        flat[i] = log_cdf(flat[i])
    for n in span(len(listed)):
        total = f32(0)
        for d in span(len(y)):
            total += is_missing[d] * terms[n, d]
        posteriors[n] += total


@inline
def _condition(
    y: Array, order: Array, missing: int, extra: int, mean: Array, covariance: Array, system: Array
) -> float:
    """Compute the log density of the reliable cells, but for a constant.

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
    clusters: tuple[Array, ...],
    shortlist: int,
    averaged: int,
    bounded: bool,
    with_variance: bool,
) -> tuple[Array, Array]:
    (frames, bands), (means, scales, covariances, relaxation) = values.shape, clusters
    count, _, width = relaxation.shape
    estimate, variance = values.copy(), np.zeros((frames if with_variance else 0, bands), np.float32)
    order, scores = np.empty(bands, np.uint32), np.empty(count, np.float32)
    listed, posteriors = np.empty(shortlist, np.uint32), np.empty(shortlist, np.float32)
    terms = np.empty((shortlist, width), np.float32)
    system = system_of(bands + 1)
    bounds, gaps, squares = zeros(bands), zeros(bands), zeros(bands)
    y, is_missing, x, wanted = zeros(width), zeros(width), zeros(width), zeros(width)
    for t in range(frames):
        missing = _sort_cells(reliability[t], order)
        if not missing:
            continue
        for d in span(bands):
            y[d], gaps[d], squares[d] = values[t, d] - f32(level), 0, 0
            is_missing[d] = reliability[t, d] < f32(RELIABLE)
        _screen(y, order, missing, bounded, prior, scores)
        for n in range(shortlist):
            k = listed[n] = _take_best(scores, count)
            posteriors[n] = prior[0][k] + _condition(y, order, missing, 0, means[k], covariances[k], system)
        if bounded:
            _add_bound_terms(y, is_missing, listed, means, scales, terms, posteriors)
        normalise_scores(posteriors, shortlist)
        least, total = highest(posteriors, shortlist) * f32(_MIN_POSTERIOR), f32(0)
        for _ in range(averaged):
            weight = highest(posteriors, shortlist)
            if weight < least:
                break
            k = listed[_take_best(posteriors, shortlist)]
            for d in span(bands):
                x[d] = y[d] - means[k, d]
                bounds[d] = x[d] if bounded else f32(_UNBOUNDED)
            for n in span(missing):
                x[order[n]] = min(bounds[order[n]], f32(0))
            bounded_map(relaxation[k], order, missing, bounds, x, wanted)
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
        relaxation = relaxations(np.linalg.inv(prior.full_covariances))
        padding = relaxation.shape[2] - settings.config.num_mel_bins
        self.screen = tuple(map(aligned, (log_weights, means, scales, np.log(scales))))
        by_cluster = [np.pad(table.T, ((0, 0), (0, padding))) for table in (means, scales)]
        self.clusters = tuple(map(aligned, (*by_cluster, prior.full_covariances, relaxation)))
        self.shortlist = min(max(settings.options.shortlist, settings.options.clusters), len(log_weights))

    def __call__(self, evidence: Evidence) -> Estimate:
        values, reliability, settings = evidence.values, evidence.reliability, self.settings
        level = evidence.level(settings.config)
        choices = self.shortlist, settings.options.clusters, settings.options.bounded, settings.variance
        mean, variance = _impute(values, reliability, level, self.screen, self.clusters, *choices)
        return Estimate(mean, variance if settings.variance else None)
