"""What must hold for every imputer and every mask."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mdfront import Enhancer
from mdfront.features.config import LOG_FLOOR
from mdfront.methods import IMPUTERS, MASKS

each_imputer = pytest.mark.parametrize("imputer", IMPUTERS)
each_mask = pytest.mark.parametrize("mask", [name for name, method in MASKS.items() if not method.unbounded])


@cache
def enhancer(imputer, mask="snr"):
    return Enhancer(mask=mask, imputer=imputer, variance=True, check=False)


def assert_sound(result, noisy):
    assert result.log_mel.shape == result.mask.shape == result.variance.shape == noisy.shape
    assert np.isfinite([result.log_mel, result.variance]).all()
    assert (result.log_mel <= noisy + 1e-5).all()
    assert (result.variance >= 0).all()
    assert ((result.mask >= 0) & (result.mask <= 1)).all()


@each_imputer
@given(
    seed=st.integers(0, 999), frames=st.integers(1, 45), spread=st.sampled_from([0, 2, 30]), reliable=st.floats(-1, 2)
)
def test_finite_and_bounded_whatever_the_input(imputer, seed, frames, spread, reliable):
    rng = np.random.default_rng(seed)
    noisy = rng.normal(5, spread, (frames, 23)).clip(-70, 70).astype(np.float32)
    mask = rng.normal(reliable, 0.5, noisy.shape).clip(0, 1)
    assert_sound(enhancer(imputer)(noisy, mask=mask), noisy)


@each_imputer
def test_a_reliable_mask_changes_nothing(imputer, noisy):
    result = enhancer(imputer)(noisy, mask=np.ones_like(noisy))
    assert np.array_equal(result.log_mel, noisy)
    assert not result.variance.any()


@each_imputer
@each_mask
def test_every_pair_works_at_any_gain(imputer, mask, noisy, audio):
    def run(gain):
        speech = noisy - np.float32(np.maximum(np.quantile(noisy, 0.7, axis=0) - noisy, 0.01) * 3) + gain
        return enhancer(imputer, mask)(noisy + gain, audio=audio * np.exp(gain / 2), speech=speech, denoised=speech)

    noisy, audio = noisy[:200], audio[:32240]
    before = noisy.copy()
    loud, quiet = run(0), run(-20)
    assert_sound(loud, noisy)
    assert np.array_equal(noisy, before)
    assert (noisy - loud.log_mel).mean() > 0.3
    # Rounding can tip a hard decision, and so move the cells around it.
    moved = np.abs(quiet.log_mel + 20 - loud.log_mel)
    assert np.median(moved) < 0.005
    assert moved.mean() < 0.05


@each_imputer
@each_mask
@pytest.mark.parametrize("frames", [1, 50])
def test_digital_silence_and_single_frames(imputer, mask, frames):
    silence = np.full((frames, 23), LOG_FLOOR, np.float32)
    samples = np.zeros(240 + 160 * frames, np.int16)
    assert_sound(enhancer(imputer, mask)(silence, audio=samples, speech=silence, denoised=silence), silence)


@each_imputer
def test_padding_with_digital_silence_hardly_matters(imputer, noisy):
    method = enhancer(imputer, "learned" if imputer == "learned" else "snr")
    padded = method(np.pad(noisy, ((40, 40), (0, 0)), constant_values=LOG_FLOOR)).log_mel[40:-40]
    assert np.abs(padded - method(noisy).log_mel)[10:-10].mean() < 0.4
