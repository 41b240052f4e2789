"""Soft-mask mean imputation (Faubel, Raja, McDonough and Klakow 2008)."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import normalise_scores, span
from mdfront.kernels.special import INV_SQRT_2PI, exp, f32, log, normal_cdf, scaled_tail
from mdfront.methods.observation import Estimate, Evidence
from mdfront.methods.settings import Settings
from mdfront.priors.mixture import FLOOR_MARGIN

_TAIL = 10.0  # deviations beyond which φ and Φ are carried as a log factor, before they underflow


@kernel
def _impute(
    values: Array,
    reliability: Array,
    level: float,
    floor: float,
    log_weights: Array,
    means: Array,
    scales: Array,
    below_floor: Array,
    bounded: bool,
    with_variance: bool,
) -> tuple[Array, Array]:
    """In the paper's letters: y a cell, θ its reliability, b = (y − μ)/σ, a = (L − μ)/σ, Z = Φ(b) − Φ(a).

    `scales` is 1/σ, and `below_floor` stacks Φ(a), φ(a) and a φ(a). All are (bands, components).
    """
    frames, bands = values.shape
    count = len(log_weights)
    estimate, variance = values.copy(), np.zeros((frames if with_variance else 0, bands), np.float32)
    scores = np.empty(count, np.float32)
    bells, masses, ends = np.empty_like(means), np.empty_like(means), np.empty_like(means)
    for t in range(frames):
        if reliability[t].min() == 1:
            continue
        for k in span(count):
            scores[k] = log_weights[k]
        for d in span(bands):
            y, theta = max(values[t, d] - f32(level), f32(floor + FLOOR_MARGIN)), reliability[t, d]
            if theta == 1 or not bounded:
                for k in span(count):
                    b = (y - means[d, k]) * scales[d, k]
                    scores[k] += theta * (log(scales[d, k]) - f32(0.5) * b * b)
                continue
            uniform = (f32(1) - theta) / (y - f32(floor))
            for k in span(count):
                exact = (y - means[d, k]) * scales[d, k]
                b = min(max(exact, f32(-_TAIL)), f32(_TAIL))
                bell = exp(f32(-0.5) * b * b)
                tail = scaled_tail(abs(b)) * bell
                cdf = tail if b < 0 else f32(1) - tail
                mass = max(cdf - below_floor[0, d, k], f32(0.01) * cdf)
                bell *= f32(INV_SQRT_2PI)
                beyond = f32(0.5) * (exact * exact - b * b) if exact < 0 else f32(0)
                scores[k] += log(theta * bell * scales[d, k] + uniform * mass) - beyond
                bells[d, k], masses[d, k], ends[d, k] = bell, mass, b
        normalise_scores(scores, count)
        for d in span(bands):
            y, theta = values[t, d] - f32(level), reliability[t, d]
            if theta == 1:
                continue
            gap, square = f32(0), f32(0)  # moments of the clean value less y
            if not bounded:
                for k in span(count):
                    gap += scores[k] * (means[d, k] - y)
                    square += scores[k] * ((means[d, k] - y) * (means[d, k] - y) + f32(1) / scales[d, k] ** 2)
            else:
                for k in span(count):
                    drop = (bells[d, k] - below_floor[1, d, k]) / (masses[d, k] * scales[d, k])
                    gap += scores[k] * min(max(means[d, k] - drop, f32(floor)) - y, f32(0))
                for k in span(count if with_variance else 0):
                    hazard = (bells[d, k] - below_floor[1, d, k]) / masses[d, k]
                    spread = f32(1) - (ends[d, k] * bells[d, k] - below_floor[2, d, k]) / masses[d, k] - hazard * hazard
                    own = min(max(means[d, k] - hazard / scales[d, k], f32(floor)) - y, f32(0))
                    square += scores[k] * (own * own + min(max(spread, f32(0)), f32(1)) / scales[d, k] ** 2)
            estimate[t, d] += (f32(1) - theta) * gap
            if with_variance:
                variance[t, d] = max((f32(1) - theta) * (square - (f32(1) - theta) * gap * gap), f32(0))
    return estimate, variance


class SoftMeanImputer:
    """Each cell is its observation as far as it is reliable, and else the prior's mean below it."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        prior = settings.model.mixture("diagonal", settings.config)
        self.floor, self.tables = prior.floor, prior.by_band()
        a = (self.floor - self.tables[1]).astype(np.float64) * self.tables[2]
        a = np.maximum(a, -_TAIL - 2)  # Lower still, φ(a) would be a slow, subnormal float32.
        bell = INV_SQRT_2PI * np.exp(-a * a / 2)
        self.below_floor = as_float32([normal_cdf(a), bell, a * bell])

    def __call__(self, evidence: Evidence) -> Estimate:
        values, reliability, settings = evidence.values, evidence.reliability, self.settings
        level = evidence.level(settings.config)
        mean, variance = _impute(
            values,
            reliability,
            level,
            self.floor,
            *self.tables,
            self.below_floor,
            settings.options.bounded,
            settings.variance,
        )
        return Estimate(mean, variance if settings.variance else None)
