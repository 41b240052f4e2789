import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mdfront.kernels.extremes import erosion, opening, trailing_mean


@given(st.integers(1, 60), st.integers(1, 11), st.integers(1, 70))
def test_each_equals_its_plain_form(rows, columns, width):
    values = np.random.default_rng(rows).standard_normal((rows, columns), np.float32)
    trailing = [values[max(0, t + 1 - width) : t + 1] for t in range(rows)]
    np.testing.assert_allclose(trailing_mean(values, width), [window.mean(axis=0) for window in trailing], atol=1e-5)
    assert np.array_equal(erosion(values, width), [window.min(axis=0) for window in trailing])
    wanted = np.full_like(values, -np.inf)
    for start in range(max(1, rows - width + 1)):
        window = slice(start, start + width)
        wanted[window] = np.maximum(wanted[window], values[window].min(axis=0))
    assert np.array_equal(opening(values, width), wanted)
