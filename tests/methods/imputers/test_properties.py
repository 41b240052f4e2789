"""What must hold for every imputer and every mask."""

from dataclasses import fields
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdfront import Enhancer, InputError, Options
from mdfront.features.config import LOG_FLOOR
from mdfront.methods.table import IMPUTERS, MASKS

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


def values_of(option):
    low, high = option.metadata["range"]
    if option.metadata["choices"] or option.type in (bool, bool | None):
        return st.sampled_from(option.metadata["choices"] or [False, True])
    if option.type in (int, int | None):
        return st.integers(low, min(high, 40))
    return st.sampled_from([low, high]) | st.floats(low, high)


@each_imputer
@settings(max_examples=60)
@given(
    chosen=st.fixed_dictionaries({}, optional={option.name: values_of(option) for option in fields(Options)}),
    mask=st.sampled_from(list(MASKS)),
    frames=st.integers(1, 60),
)
def test_any_options_work_or_are_refused(imputer, noisy, audio, chosen, mask, frames):
    try:
        method = Enhancer(mask=mask, imputer=imputer, options=Options(**chosen), variance=True)
    except InputError:
        return
    part = noisy[100 : 100 + frames]
    result = method(part, audio=audio[16000 : 16240 + 160 * frames], speech=part[::-1] - 1, denoised=part[::-1] - 1)
    assert np.isfinite([result.log_mel, result.variance]).all()
    if chosen.get("bounded", True) and mask != "band":
        assert_sound(result, part)


def test_sparse_windows_may_just_touch(noisy):
    method = Enhancer(mask="snr", imputer="sparse", options=Options(shift=35), variance=True)
    for frames in range(1, 72):
        assert_sound(method(noisy[:frames]), noisy[:frames])
