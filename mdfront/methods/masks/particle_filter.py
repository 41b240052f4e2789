"""One pass of the particle filter (Faubel, Raja, McDonough and Klakow 2008). Each particle is a noise spectrum."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import log_sum_exp, normalise_scores, span
from mdfront.kernels.special import f32, i32, u64

GAP_LOW, GAP_HIGH, GAP_STEP = -12.0, 4.0, 1 / 64  # the tables' range of noise − noisy, in nats
_DEEPEST = 6.0  # nats under y that x may lie
_FINEST_GAP = -7.0  # Below it the noise changes nothing, and the density is too narrow to sum.
# A hundred particles cover 23 dimensions thinly. These three keep a near miss from being punished as a far one.
_MOST_REMOVED, _LEAST_JACOBIAN, _BLUR = 3.0, -1.0, 0.3  # nats
_PHASE_SPREAD = 0.4  # deviation of the cosine between speech and noise, once averaged over a band's bins


@cache
def phase_averaged() -> Array:
    """For each gap n − y: the clean estimate less y, and the log Jacobian, averaged over the phase.

    With powers Y = X + N + 2α√(XN) and α about normal, each x has a density of y. Its mean
    over x replaces log(Y − N), and its integral 1 / (1 − N/Y). Both exist where n ≥ y.
    """
    gaps, below = np.arange(GAP_LOW, GAP_HIGH + 2 * GAP_STEP, GAP_STEP)[:, None], np.linspace(-_DEEPEST, 0.5, 500)
    speech, noise = np.exp(below), np.exp(np.maximum(gaps, _FINEST_GAP))  # powers, for Y = 1
    cross = 2 * np.sqrt(speech * noise)
    log_density = -0.5 * ((1 - speech - noise) / cross / _PHASE_SPREAD) ** 2 - np.log(cross * _PHASE_SPREAD)
    peak = log_density.max(axis=1)
    density = np.exp(log_density - peak[:, None])
    clean = density @ below / density.sum(axis=1)
    jacobian = peak + np.log(density.sum(axis=1) * (below[1] - below[0]) / np.sqrt(2 * np.pi))
    # More noise must never mean more speech, as it would where the two nearly cancel.
    tables = np.minimum.accumulate(np.clip(clean, -_MOST_REMOVED, 0)), np.maximum(jacobian, _LEAST_JACOBIAN)
    return as_float32(gaussian_filter1d(tables, _BLUR / GAP_STEP, mode="nearest"))


@kernel
def resample(weights: Array, offset: float) -> Array:
    """Systematic resampling: the parent of each new particle. `offset` lies in [0, 1)."""
    parents, parent, reached = np.empty(len(weights), np.uint32), 0, weights[0]
    for i in range(len(weights)):
        while reached < (i + offset) / len(weights) and parent < len(weights) - 1:
            parent += 1
            reached += weights[parent]
        parents[i] = parent
    return parents


@kernel
def run_filter(
    noisy: Array,
    centres: Array,
    particles: Array,
    memory: Array,
    kicks: Array,
    offsets: Array,
    tables: Array,
    prior: Array,
    temper: float,
    with_mask: bool,
) -> Array:
    """The stacked mean and variance of the clean frames, their soft mask, and the mean and variance of the noise.

    The last two are of the particles before they are weighed: what is known of the noise without this frame.

    `particles` is (bands, count) deviations of the noise from `centres`, and is updated. Each frame
    they shrink by `memory` and gain `kicks[t]`. `prior` is (components, 2 bands + 1), and turns a
    clean frame's values, squares and 1 into log densities. `temper` scales the log weights.
    """
    (frames, bands), count = noisy.shape, particles.shape[1]
    result, terms = np.zeros((5, frames, bands), np.float32), np.ones((2 * bands + 1, count), np.float32)
    noise, scores = np.empty_like(particles), np.empty((len(prior), count), np.float32)
    weights, beaten = np.empty(count, np.float32), np.empty(count, np.float32)
    for t in range(frames):
        weights[:] = 0
        for d in span(bands):
            y, clean, squares = noisy[t, d], terms[d], terms[u64(bands) + d]
            for i in span(count):
                noise[d, i] = centres[t, d] + memory[d] * particles[d, i] + kicks[t, d, i]
            for i in span(count):
                place = (min(max(noise[d, i] - y, f32(GAP_LOW)), f32(GAP_HIGH)) - f32(GAP_LOW)) / f32(GAP_STEP)
                cell = u64(i32(place + f32(0.5)))
                clean[i] = y + tables[0, cell]
                squares[i] = clean[i] * clean[i]
                weights[i] += tables[1, cell]
        densities = log_sum_exp(np.dot(prior, terms, scores))
        for i in span(count):
            weights[i] = f32(temper) * (weights[i] + densities[i])
        normalise_scores(weights, count)
        parents = resample(weights, offsets[t])
        for d in span(bands):
            mean, spread, share = f32(0), f32(0), f32(0)
            for i in span(count):
                mean += weights[i] * terms[d, i]
            for i in span(count):
                spread += weights[i] * (terms[d, i] - mean) * (terms[d, i] - mean)
            if with_mask:
                beaten[:] = 0
                for j in span(count):
                    rival, weight = noise[d, j], weights[j]
                    for i in span(count):
                        beaten[i] += weight if terms[d, i] > rival else f32(0)
                for i in span(count):
                    share += weights[i] * beaten[i]
            result[0, t, d], result[1, t, d], result[2, t, d] = min(mean, noisy[t, d]), spread, min(share, f32(1))
            total, scatter = f32(0), f32(0)
            for i in span(count):
                total += noise[d, i] - centres[t, d]
                scatter += (noise[d, i] - centres[t, d]) * (noise[d, i] - centres[t, d])
            shift = total / f32(count)
            result[3, t, d], result[4, t, d] = centres[t, d] + shift, scatter / f32(count) - shift * shift
            for i in span(count):
                particles[d, i] = noise[d, parents[i]] - centres[t, d]
    return result
