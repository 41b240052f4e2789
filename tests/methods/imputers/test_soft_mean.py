from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm, truncnorm

from mdfront import Enhancer, Options
from mdfront.methods.masks.particle import ParticleFilter
from mdfront.methods.observation import Observation
from tests.helpers import level_of, model_of, random_mixture


def reference(y, theta, prior, bounded):
    """One frame, as in Faubel's paper."""
    mu, sigma, floor = prior.means, np.sqrt(prior.covariances), prior.floor
    a, b = (floor - mu) / sigma, (y - mu) / sigma
    if bounded:
        likelihood = theta * norm.pdf(b) / sigma + (1 - theta) * (norm.cdf(b) - norm.cdf(a)) / (y - floor)
        means, variances = truncnorm.stats(a, b, mu, sigma)
    else:
        likelihood, means, variances = (norm.pdf(b) / sigma) ** theta, mu, sigma**2
    posterior = softmax(np.log(prior.weights) + np.log(likelihood).sum(axis=1))
    mean = theta * y + (1 - theta) * (posterior @ means)
    return mean, theta * y**2 + (1 - theta) * (posterior @ (means**2 + variances)) - mean**2


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize(("components", "bands"), [(1, 3), (37, 11)])
def test_equals_the_paper(components, bands, bounded):
    rng = np.random.default_rng(components)
    prior = random_mixture(rng, components, bands, full=False)
    noisy = rng.normal(12, 1.2, (30, bands)).astype(np.float32)
    mask = rng.uniform(-0.5, 1.3, noisy.shape).clip(0, 1).astype(np.float32)
    enhancer = Enhancer(
        model=model_of(prior), mask="snr", imputer="soft-mean", options=Options(bounded=bounded), variance=True
    )
    found, level = enhancer(noisy, mask=mask), level_of(noisy, mask)
    mean, variance = zip(
        *(reference(y, theta, prior, bounded) for y, theta in zip(noisy - level, mask, strict=True)), strict=True
    )
    np.testing.assert_allclose(found.log_mel - level, mean, atol=2e-3)
    np.testing.assert_allclose(found.variance, variance, atol=5e-3)


@pytest.mark.parametrize("mask", ["snr", "particle"])
def test_with_a_known_noise_it_equals_the_paper(noisy, mask):
    options, noisy = Options(noise_density=True, subtract=False, smoothing=0, scenes=False), noisy[100:130]
    enhancer = Enhancer(mask=mask, imputer="soft-mean", options=options)
    found, settings = enhancer(noisy), enhancer.settings
    prior, level = settings.model.mixture("diagonal", settings.config), level_of(noisy, found.mask)
    _, noise_means, noise_variances = ParticleFilter(settings)(Observation(noisy), with_mask=False)
    mu, sigma, floor = prior.means + level, np.sqrt(prior.variances), prior.floor + level
    for t, (y, theta) in enumerate(zip(noisy, found.mask, strict=True)):
        noise, a, b = norm(noise_means[t], np.sqrt(noise_variances[t])), (floor - mu) / sigma, (y - mu) / sigma
        as_speech = theta * norm.pdf(b) / sigma * (noise.cdf(y) - noise.cdf(floor))
        likelihood = as_speech + (1 - theta) * noise.pdf(y) * (norm.cdf(b) - norm.cdf(a))
        posterior = softmax(np.log(prior.weights) + np.log(likelihood + 1e-300).sum(axis=1))
        wanted = theta * y + (1 - theta) * (posterior @ truncnorm.mean(a, b, mu, sigma))
        np.testing.assert_allclose(found.log_mel[t], wanted, atol=0.02)
    uniform = Enhancer(mask=mask, imputer="soft-mean", options=replace(options, noise_density=False))
    assert abs(uniform(noisy).log_mel - found.log_mel).max() > 0.2
