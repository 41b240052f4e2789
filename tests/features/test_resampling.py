import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from mdfront.arrays import LazySignal
from mdfront.features.resampling import _low_pass, resample

RATES = st.sampled_from([1000, 8000, 11025, 16000, 16001, 44100, 48000])


@given(RATES, RATES, st.booleans(), st.integers(1, 3000), st.floats(0, 1))
def test_equals_scipy_whole_and_in_stretches(rate, wanted, like_kaldi, length, cut):
    samples = np.random.default_rng(length).normal(size=length).astype(np.float32)
    up, down = (value // math.gcd(rate, wanted) for value in (wanted, rate))
    whole = resample(samples, rate, wanted, like_kaldi)
    reference = resample_poly(samples, up, down, window=_low_pass(max(up, down), like_kaldi))
    np.testing.assert_allclose(whole, reference, atol=1e-5)
    lazy = resample(LazySignal(length, lambda first, last: samples[first:last]), rate, wanted, like_kaldi)
    middle = round(cut * len(whole))
    assert np.array_equal(np.r_[lazy[:middle], lazy[middle:]], whole)
