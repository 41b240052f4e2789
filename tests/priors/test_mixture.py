import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mdfront.priors.fitting.mixture import fit_mixture
from mdfront.priors.fitting.priors import Reservoir
from tests.helpers import random_mixture


@pytest.mark.parametrize("projection", [None, np.eye(4)[:, :3]])
@pytest.mark.parametrize("full", [False, True])
def test_em_recovers_a_known_mixture(full, projection):
    rng = np.random.default_rng(0)
    truth = random_mixture(rng, 2, 4, full)
    means, counts = truth.means + np.array([[0], [12]]), (20000 * truth.weights).astype(int)
    parts = zip(means, truth.full_covariances, counts, strict=True)
    frames = np.vstack([multivariate_normal.rvs(*part, random_state=rng) for part in parts]).astype(np.float32)
    found = fit_mixture(frames, 2, rng, full=full, projection=projection)
    order = found.means[:, 0].argsort()
    np.testing.assert_allclose(found.weights[order], truth.weights, atol=0.01)
    np.testing.assert_allclose(found.means[order], means, atol=0.1)
    np.testing.assert_allclose(found.covariances[order], truth.covariances, atol=0.2)


def test_the_reservoir_is_bounded_and_even():
    reservoir = Reservoir(2000, 1, np.random.default_rng(0))
    for block in np.arange(100_000).reshape(-1, 250, 1):
        reservoir.add(len(block), block.__getitem__)
    assert len(np.unique(reservoir.sample())) == 2000
    np.testing.assert_allclose(np.histogram(reservoir.sample(), 4, (0, 100_000))[0], 500, rtol=0.15)
