import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.special import softmax
from scipy.stats import multivariate_normal, norm, truncnorm

from mdfront import Enhancer, Options
from tests.helpers import level_of, model_of, random_mixture


def fill(y, r, mean, covariance, bounded):
    """One cluster's MAP estimate of the unreliable cells, and their variances."""
    u = ~r
    gain = np.linalg.solve(covariance[r][:, r], covariance[r][:, u]).T
    centre, spread = mean[u] + gain @ (y - mean)[r], covariance[u][:, u] - gain @ covariance[r][:, u]
    if not bounded:
        return centre, np.diag(spread)
    root, sigma = np.linalg.cholesky(np.linalg.inv(spread)).T, np.sqrt(np.diag(spread))
    return lsq_linear(root, root @ centre, (-np.inf, y[u]), "bvls").x, truncnorm.var(
        -np.inf, (y[u] - centre) / sigma, scale=sigma
    )


def reference(y, r, prior, clusters, bounded):
    """One frame, as in Raj's paper when `clusters` is 1."""
    x, variance, scores = y.copy(), np.zeros(len(y)), np.log(prior.weights)
    if r.all():
        return x, variance
    for k, (mean, covariance) in enumerate(zip(prior.means, prior.covariances, strict=True)):
        scores[k] += multivariate_normal.logpdf(y[r], mean[r], covariance[r][:, r]) if r.any() else 0
        scores[k] += bounded * norm.logcdf(y, mean, np.sqrt(np.diag(covariance)))[~r].sum()
    best = [k for k in np.argsort(-scores)[:clusters] if scores[k] > scores.max() + np.log(0.1)]
    means, variances = np.stack([fill(y, r, prior.means[k], prior.covariances[k], bounded) for k in best], axis=1)
    weights = softmax(scores[best])
    x[~r] = weights @ means
    variance[~r] = weights @ (variances + (means - x[~r]) ** 2)
    return x, variance


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("clusters", [1, 3])
def test_equals_the_paper(clusters, bounded):
    rng = np.random.default_rng(1)
    prior = random_mixture(rng, 12, 9, full=True)
    noisy = rng.normal(12, 1.5, (40, 9)).astype(np.float32)
    mask = (rng.random(noisy.shape) < np.linspace(0, 1, 40)[:, None]).astype(np.float32)
    options = Options(clusters=clusters, shortlist=12, bounded=bounded)
    found = Enhancer(model=model_of(prior), mask="snr", imputer="cluster", options=options, variance=True)(
        noisy, mask=mask
    )
    level = level_of(noisy, mask)
    frames = (reference(y, r > 0, prior, clusters, bounded) for y, r in zip(noisy - level, mask, strict=True))
    mean, variance = zip(*frames, strict=True)
    np.testing.assert_allclose(found.log_mel - level, mean, atol=0.05)
    np.testing.assert_allclose(found.variance, variance, atol=0.05, rtol=0.03)
