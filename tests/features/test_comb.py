import numpy as np

from mdfront.features.comb import _COMB_WEIGHT, _OFFSET, _OWN_WEIGHT, _shifted


def test_the_kernel_equals_its_plain_form():
    rng = np.random.default_rng(0)
    gain, teeth = np.float32(rng.uniform(-0.1, 1.1, (9, 257)).clip(0, 1)), np.float32(rng.normal(0, 0.3, (9, 257)))
    kept = gain**_OWN_WEIGHT * np.exp(_OFFSET + _COMB_WEIGHT * teeth)
    np.testing.assert_allclose(_shifted(gain, teeth), kept / (kept + (1 - gain) ** _OWN_WEIGHT), atol=1e-5)
