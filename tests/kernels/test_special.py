import numba
import numpy as np
import pytest
from scipy import special as reference
from scipy.stats import truncnorm

from mdfront.kernels import special
from tests.kernels.helpers import compiled


def looped(function):
    @numba.njit(fastmath=True, error_model="numpy")
    def loop(x):
        result = np.empty_like(x)
        for i in range(len(x)):
            result[i] = function(x[i])
        return result

    return loop


@pytest.mark.parametrize(
    ("name", "exact", "points", "rtol", "atol"),
    [
        ("exp", np.exp, np.linspace(-80, 80, 9999), 1e-5, 0),
        ("log", np.log, np.geomspace(1e-37, 1e37, 9999), 1e-6, 1e-6),
        ("sigmoid", reference.expit, np.linspace(-200, 200, 9999), 1e-5, 1e-30),
        ("softplus", lambda x: np.logaddexp(0, x), np.linspace(-200, 200, 9999), 1e-6, 3e-6),
        ("scaled_tail", lambda x: reference.erfcx(x / 2**0.5) / 2, np.geomspace(1e-4, 1e4, 9999), 3e-5, 0),
        ("rough_tail", lambda x: reference.erfcx(x / 2**0.5) / 2, np.geomspace(1e-4, 1e4, 9999), 1e-4, 0),
        ("power_of_two", np.exp2, np.linspace(-125, 125, 9999), 4e-6, 0),
        ("log_cdf", reference.log_ndtr, np.linspace(-300, 40, 99999), 1e-6, 3e-5),
    ],
)
def test_equals_scipy_far_into_the_tails(name, exact, points, rtol, atol):
    points = points.astype(np.float32)
    np.testing.assert_allclose(looped(getattr(special, name))(points), exact(points.astype(float)), rtol, atol)


@pytest.mark.parametrize("bound", [-40, -7, -5.5, -2, 0, 1, 4, 30])
def test_truncated_moments(bound):
    mean, variance = compiled(special.truncated_moments)(np.float32(bound))
    assert mean == pytest.approx(truncnorm.mean(-np.inf, bound), rel=1e-4, abs=1e-6)
    assert variance == pytest.approx(truncnorm.var(-np.inf, bound), rel=0.03)


@pytest.mark.skipif(numba.config.BOUNDSCHECK, reason="bounds checks stop loops from vectorising")
def test_a_loop_over_log_cdf_vectorises():
    loop = looped(special.log_cdf)
    loop(np.zeros(1, np.float32))
    code = loop.inspect_llvm(loop.signatures[0])
    assert "x float>" in code
    assert "x double>" not in code


def test_a_sigmoid_reaches_one_exactly():
    """Methods leave a cell alone if its mask is 1. An estimated reciprocal stops one bit short with AVX2."""
    assert (looped(special.sigmoid)(np.linspace(18, 200, 999, dtype=np.float32)) == 1).all()
