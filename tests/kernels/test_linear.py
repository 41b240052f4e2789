import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from mdfront.kernels.linear import bounded_map, eliminate, relaxations, system_of
from tests.helpers import random_mixture
from tests.kernels.helpers import compiled


@given(st.integers(0, 999), st.integers(0, 9))
def test_elimination_gives_the_conditional_covariance(seed, known):
    covariance = random_mixture(np.random.default_rng(seed), 1, 9, full=True).covariances[0]
    system = compiled(system_of)(9)
    system[:, :9] = covariance
    compiled(eliminate)(system, known, 9)
    cross = covariance[:known, known:]
    wanted = covariance[known:, known:] - cross.T @ np.linalg.solve(covariance[:known, :known], cross)
    np.testing.assert_allclose(np.triu(system[known:, known:9]), np.triu(wanted), atol=1e-4)


@given(st.integers(0, 999), st.integers(0, 9))
def test_bounded_map_solves_the_quadratic_program(seed, count):
    rng = np.random.default_rng(seed)
    precision = np.linalg.inv(random_mixture(rng, 1, 9, full=True).covariances[0])
    bounds = rng.normal(0, 2, 9).astype(np.float32)
    x = bounds.copy()
    bounded_map(relaxations(precision), np.arange(9, dtype=np.uint32), count, bounds, x, np.empty(16, np.float32))
    root = np.linalg.cholesky(precision).T
    problem = root[:, :count], -root[:, count:] @ bounds[count:], (-np.inf, bounds[:count])
    wanted = lsq_linear(*problem, "bvls").x if count else []
    np.testing.assert_allclose(x, np.concatenate([wanted, bounds[count:]]), atol=0.05)
