"""Soft-mask mean imputation (Faubel, Raja, McDonough and Klakow 2008).

In the paper's letters: y is a cell, θ its reliability, L the floor, b = (y − μ)/σ, a = (L − μ)/σ, and Z = Φ(b) − Φ(a).
"""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, aligned, as_float32
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import VECTOR, normalise_scores, span, zeros
from mdfront.kernels.special import INV_SQRT_2PI, LN2, f32, log, normal_cdf, power_of_two, rough_tail
from mdfront.methods.observation import Estimate, Evidence
from mdfront.methods.settings import Settings
from mdfront.priors.mixture import FLOOR_MARGIN, Mixture

_TAIL = 10.0  # deviations at which exp(±b²/2) is held, before it leaves float32
_LEAST_MASS = 0.01  # of Φ(b), where the floor would take nearly all of it
_BEAM = 3.6  # nats, times the root of the bands. On the development set it loses under 0.001% of the posterior.
_FEW_BANDS = 23  # Under so many, the beam stays as it is.
_LEAST_POSTERIOR = 1e-6
_NO_BOUND = 1e4
_LEAST_NOISE_VARIANCE, _DENSITY_RANGE = 0.01, (1e-6, 1e3)  # They keep a likelihood inside float32.


class _Prior(NamedTuple):
    """The mixture's tables. The last four are (components, bands), with the bands padded to whole vectors."""

    floor: float
    log_weights: Array
    band_means: Array  # (bands, components)
    band_scales: Array
    peaks: Array  # (bands,) of a usual component's density
    means: Array
    scales: Array  # 1/σ
    floor_cdfs: Array  # Φ(a)
    floor_bells: Array  # φ(a)


def _tabled(mixture: Mixture) -> _Prior:
    log_weights, means, scales = mixture.by_band()
    a = (mixture.floor - means).astype(np.float64) * scales
    a = np.maximum(a, -_TAIL - 2)  # Lower still, φ(a) would be a slow, subnormal float32.
    tables = means, scales, normal_cdf(a), INV_SQRT_2PI * np.exp(-a * a / 2)
    by_component = [np.pad(table.T, ((0, 0), (0, -len(means) % VECTOR)), "edge") for table in tables]
    peaks = INV_SQRT_2PI * by_component[1].mean(axis=0)
    return _Prior(f32(mixture.floor), *map(aligned, (log_weights, means, scales, peaks, *by_component)))


class _Frame(NamedTuple):
    """What is known of one frame, with a value for each band."""

    y: Array
    theta: Array
    as_noise: Array  # the density of a cell that is noise, times its probability
    is_bounded: Array  # 1, or 0 where the cell is scored as a plain Gaussian
    weights: Array  # of the cells' log-likelihoods; 0 in the padding
    caps: Array  # of b, in the rough score


class _Cells(NamedTuple):
    """Scratch space for one frame. Each array is (listed components, bands)."""

    ends: Array  # b
    bells: Array  # exp(−b|b|/2)
    tails: Array  # the scaled tail beyond |b|
    likelihoods: Array
    means: Array  # of the clean value
    variances: Array


@inline
def _read(
    values: Array, reliability: Array, noise: Array, level: float, prior: _Prior, bounded: bool, frame: _Frame
) -> None:
    """`noise` is from `noise_densities`, or is empty for a noise that is uniform between the floor and the cell."""
    for d in span(len(values)):
        frame.y[d] = max(values[d] - f32(level), prior.floor + f32(FLOOR_MARGIN))
        frame.theta[d] = theta = reliability[d]
        frame.as_noise[d] = (f32(1) - theta) / (frame.y[d] - prior.floor)
        frame.is_bounded[d] = bounded and theta < 1
        frame.weights[d] = f32(1) if bounded else theta
    for d in span(len(noise)):
        frame.as_noise[d] = (f32(1) - reliability[d]) * noise[d]
    for d in span(len(frame.y)):
        saving = log(f32(1) + frame.theta[d] * prior.peaks[d] / max(frame.as_noise[d], f32(1e-30)))
        frame.caps[d] = np.sqrt(f32(2) * saving) if frame.is_bounded[d] else f32(_NO_BOUND)


@inline
def _shortlist(frame: _Frame, prior: _Prior, scores: Array, listed: Array) -> int:
    """List the components whose rough score is near the best, and count them.

    A cell costs b²/2, but above the mean no more than it costs to call the cell noise.
    """
    bands, count = prior.band_means.shape
    for k in span(count):
        scores[k] = prior.log_weights[k]
    for d in span(bands):
        y, cap, weight = frame.y[d], frame.caps[d], f32(0.5) * frame.weights[d]
        for k in span(count):
            b = min((y - prior.band_means[d, k]) * prior.band_scales[d, k], cap)
            scores[k] -= weight * b * b
    best, chosen = scores[0], 0
    for k in span(count):
        best = max(best, scores[k])
    least = best - f32(_BEAM) * np.sqrt(f32(max(bands, _FEW_BANDS)))
    for k in span(count):
        listed[chosen] = k
        chosen += scores[k] >= least
    return chosen


@inline
def _edges(cells: _Cells, prior: _Prior, n: int, k: int, d: int) -> tuple[float, float, float]:
    """φ(b), φ(a) and Z. Below the mean all three are divided by exp(−b²/2), so that they cannot underflow."""
    b, bell, tail = cells.ends[n, d], cells.bells[n, d], cells.tails[n, d]
    unit = bell if b < 0 else f32(1)
    top = f32(INV_SQRT_2PI) * (f32(1) if b < 0 else bell)
    cdf = tail if b < 0 else f32(1) - tail * bell
    return top, prior.floor_bells[k, d] * unit, max(cdf - prior.floor_cdfs[k, d] * unit, f32(_LEAST_MASS) * cdf)


@inline
def _held(b: float) -> float:
    return min(max(b, f32(-_TAIL)), f32(_TAIL))


@inline
def _truncate(frame: _Frame, prior: _Prior, listed: Array, with_variance: bool, cells: _Cells) -> None:
    """The likelihood of each bounded cell, and the moments of its clean value.

    The costly steps run over all the cells at once, since a processor overlaps short loops badly.
    """
    width = len(frame.y)
    ends, bells, tails = cells.ends.ravel(), cells.bells.ravel(), cells.tails.ravel()
    for i in span(len(listed) * width):
        tails[i] = rough_tail(abs(_held(ends[i])))
    for i in span(len(listed) * width):
        b = _held(ends[i])
        bells[i] = power_of_two(f32(-0.5 / LN2) * b * abs(b))
    for n in span(len(listed)):
        k = listed[n]
        for d in span(width):
            top, bottom, mass = _edges(cells, prior, n, k, d)
            scale = prior.scales[k, d]
            mixed = frame.theta[d] * top * scale + frame.as_noise[d] * mass
            cells.likelihoods[n, d] = mixed if frame.is_bounded[d] else scale
            cells.means[n, d] = prior.means[k, d] - (top - bottom) / (mass * scale)
        for d in span(width if with_variance else 0):
            top, bottom, mass = _edges(cells, prior, n, k, d)
            scale, hazard = prior.scales[k, d], (top - bottom) / mass
            a = (prior.floor - prior.means[k, d]) * scale
            spread = f32(1) - (_held(cells.ends[n, d]) * top - a * bottom) / mass - hazard * hazard
            cells.variances[n, d] = min(max(spread, f32(0)), f32(1)) / (scale * scale)


@inline
def _leave_whole(prior: _Prior, listed: Array, cells: _Cells) -> None:
    """Do what `_truncate` does, without bounds."""
    for n in span(len(listed)):
        for d in span(prior.means.shape[1]):
            cells.likelihoods[n, d] = scale = prior.scales[listed[n], d]
            cells.means[n, d] = prior.means[listed[n], d]
            cells.variances[n, d] = f32(1) / (scale * scale)


@inline
def _weigh(frame: _Frame, prior: _Prior, listed: Array, cells: _Cells, posteriors: Array) -> None:
    """Compute the listed components' posteriors, putting back the exponent that the likelihoods lack."""
    width, flat = len(frame.y), cells.likelihoods.ravel()
    for i in span(len(listed) * width):
        flat[i] = log(flat[i])
    for n in span(len(listed)):
        total = prior.log_weights[listed[n]]
        for d in span(width):
            b = cells.ends[n, d]
            exponent = f32(0.5) * b * (min(b, f32(0)) if frame.is_bounded[d] else b)
            total += frame.weights[d] * (cells.likelihoods[n, d] - exponent)
        posteriors[n] = total
    normalise_scores(posteriors, len(listed))


@kernel
def _impute(
    values: Array, reliability: Array, noise: Array, level: float, prior: _Prior, bounded: bool, with_variance: bool
) -> tuple[Array, Array]:
    (frames, bands), (count, width) = values.shape, prior.means.shape
    estimate, variance = values.copy(), np.zeros((frames if with_variance else 0, bands), np.float32)
    frame = _Frame(zeros(width), zeros(width), zeros(width), zeros(width), zeros(width), zeros(width))
    room = np.zeros((6, count, width), np.float32)
    cells = _Cells(room[0], room[1], room[2], room[3], room[4], room[5])
    scores, order = zeros(count), np.empty(count, np.uint32)
    y, gaps, squares = zeros(width), zeros(width), zeros(width)  # the moments are of the clean value less y
    lowest, highest = (prior.floor, f32(0)) if bounded else (f32(-_NO_BOUND), f32(_NO_BOUND))
    for t in span(frames):
        _read(values[t], reliability[t], noise[t], level, prior, bounded, frame)
        listed = order[: _shortlist(frame, prior, scores, order)]
        for n in span(len(listed)):
            k = listed[n]
            for d in span(width):
                cells.ends[n, d] = (frame.y[d] - prior.means[k, d]) * prior.scales[k, d]
        if bounded:
            _truncate(frame, prior, listed, with_variance, cells)
        else:
            _leave_whole(prior, listed, cells)
        _weigh(frame, prior, listed, cells, scores)
        for d in span(bands):
            y[d], gaps[d], squares[d] = values[t, d] - f32(level), 0, 0
        for n in span(len(listed)):
            posterior = scores[n]
            if posterior < f32(_LEAST_POSTERIOR):
                continue
            for d in span(width):
                gap = min(max(cells.means[n, d], lowest) - y[d], highest)
                gaps[d] += posterior * gap
                squares[d] += posterior * (gap * gap + cells.variances[n, d])
        for d in span(bands):
            doubt = f32(1) - frame.theta[d]
            estimate[t, d] += doubt * gaps[d]
            if with_variance:
                variance[t, d] = max(doubt * (squares[d] - doubt * gaps[d] * gaps[d]), f32(0))
    return estimate, variance


def noise_densities(noisy: Array, mean: Array, variance: Array, floor: float) -> Array:
    """Return pₙ(y) / P(L ≤ n ≤ y) for each cell y, where the noise n is normal with this mean and variance.

    With a known noise, the paper's likelihood is θ φ(b)/σ P(L ≤ n ≤ y) + (1 − θ) pₙ(y) Z. No component changes P, so
    dividing by it leaves the posterior as it is, and puts this in the place of the uniform noise's 1 / (y − L).
    """
    from scipy.special import log_ndtr

    deviation = np.sqrt(np.maximum(variance, _LEAST_NOISE_VARIANCE), dtype=float)
    top, bottom = (np.maximum(noisy, floor + FLOOR_MARGIN) - mean) / deviation, (floor - mean) / deviation
    between = log_ndtr(top) + np.log(np.maximum(-np.expm1(log_ndtr(bottom) - log_ndtr(top)), 1e-300))
    log_ratio = np.log(INV_SQRT_2PI / deviation) - top**2 / 2 - between
    return as_float32(np.exp(log_ratio.clip(*np.log(_DENSITY_RANGE))))


class SoftMeanImputer:
    """Each cell is its observation as far as it is reliable, and else the prior's mean below it."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.filter = settings, None
        self.prior = _tabled(settings.model.mixture("diagonal", settings.config))
        if settings.options.noise_density:
            from mdfront.methods.masks.particle import ParticleFilter  # It imports SciPy, which is slow.

            self.filter = ParticleFilter(settings)

    def _noise(self, evidence: Evidence, level: float) -> Array:
        if self.filter is None:
            return np.empty((len(evidence.values), 0), np.float32)
        _, mean, variance = evidence.particles or self.filter(evidence.observation, with_mask=False)
        return noise_densities(evidence.observation.noisy, mean, variance, level + self.prior.floor)

    def __call__(self, evidence: Evidence) -> Estimate:
        settings = self.settings
        level = evidence.level(settings.config)
        noise, choices = self._noise(evidence, level), (settings.options.bounded, settings.variance)
        mean, variance = _impute(evidence.values, evidence.reliability, noise, level, self.prior, *choices)
        return Estimate(mean, variance if settings.variance else None)
