import numpy as np
import pytest

import mdfront
from mdfront import MelConfig
from mdfront.features.harmonics import FINE_BINS, fine_spectra, harmonic_features
from mdfront.features.spectrum import power_of
from mdfront.network.grid import adapter_for
from mdfront.network.subband.inputs import HISTORY, local_inputs, patches_of
from mdfront.network.subband.voicing import PERIODS, describe_voicing
from mdfront.network.unet.inputs import network_input

ADAPTER = adapter_for(MelConfig())


def voice(pitch, rate):
    time = np.arange(rate) / rate
    return np.float32(sum(np.sin(2 * np.pi * pitch * n * time + n * n) / n for n in range(1, 3900 // pitch)))


@pytest.mark.parametrize("causal", [False, True])
def test_the_local_inputs_equal_their_plain_form(noisy, causal):
    grid = noisy.astype(float) @ ADAPTER.onto + ADAPTER.offset
    loudness, frames = np.log(np.exp(grid).mean(axis=1)), len(grid)
    smoothed = np.array([grid[max(0, t - 4) : t + 1].mean(axis=0) for t in range(frames)])
    found = local_inputs(noisy, ADAPTER, causal)
    for t in (0, 3, 50, 200, frames - 1):
        ends = [t] if causal else range(max(t, 95), min(t + 96, frames))
        floor = np.max([smoothed[max(0, end - 95) : end + 1].min(axis=0) for end in ends], axis=0)
        before = loudness[max(0, t - 127) : t + 1].max()
        after = (loudness[max(0, t - 23) : t + 1] if causal else loudness[t : t + 128]).max()
        peaks = np.array([before, after, min(before, after)])
        wanted = np.r_[
            (np.maximum(grid[t] - loudness[t], -14) + 1.5) / 2,
            np.clip(grid[t] - floor, -3.5, 14) / 2 - 1,
            (loudness[t] - peaks) / 2 + 1,
            loudness[t] - loudness[max(t - 1, 0)],
        ]
        np.testing.assert_allclose(found[t], wanted, atol=1e-4)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("change", [-30, 9])
def test_the_local_inputs_forget_what_is_far_off(noisy, causal, change):
    surrounded = np.concatenate([noisy + change, noisy, noisy + change])
    found = local_inputs(surrounded + np.float32(3), ADAPTER, causal)[len(noisy) : 2 * len(noisy)]
    wanted = local_inputs(noisy, ADAPTER, causal)
    np.testing.assert_allclose(found[HISTORY:-HISTORY], wanted[HISTORY:-HISTORY], atol=1e-3)


def test_a_patch_holds_its_own_bands_and_their_neighbours():
    patches = patches_of(np.arange(4 * 84, dtype=np.float32).reshape(4, 84))
    first = [0, 0, *range(6), 40, 40, *range(40, 46), *range(80, 84)]
    assert patches[0, 0].tolist() == first + [84 + column for column in first]
    assert patches[1, 9, :8].tolist() == [168 + band for band in (*range(34, 40), 39, 39)]


def test_the_u_nets_input_equals_its_plain_form(noisy):
    grid = noisy.astype(float) @ ADAPTER.onto + ADAPTER.offset
    level, floor = np.log(np.exp(grid).mean()), np.quantile(grid, 0.2, axis=0, method="lower")
    wanted = np.hstack([np.maximum(grid - level, -16) / 3 + 1, np.clip(grid - floor, -4, 16) / 2 - 0.5])
    np.testing.assert_allclose(network_input(noisy, ADAPTER, causal=False), wanted, atol=1e-4)


@pytest.mark.parametrize("pitch", [90, 160, 240])
@pytest.mark.parametrize("rate", [8000, 20000])
def test_both_architectures_find_the_pitch(pitch, rate):
    samples = voice(pitch, rate)
    strength, weighted_pitch = harmonic_features(samples, range(20, 21), MelConfig(sample_frequency=rate))[0, -2:]
    assert 160 * np.exp(weighted_pitch / strength) == pytest.approx(pitch, rel=0.02)
    salience = describe_voicing(power_of(fine_spectra(samples, np.array([rate // 2]), rate))).salience[0]
    assert 1 / PERIODS[salience.argmax()] == pytest.approx(pitch, rel=0.03)


def test_voicing_tells_a_held_note_from_hiss_at_any_gain():
    hiss = np.random.default_rng(0).standard_normal(16000, np.float32)
    note, noise, quiet = (
        describe_voicing(power_of(fine_spectra(samples, np.arange(400, 15000, 320), 16000))).measures[3:, 2:7]
        for samples in (voice(160, 16000), hiss, 1e-4 * hiss)
    )
    assert (note.mean(axis=(0, 1)) > noise.mean(axis=(0, 1)) + 0.5).all()
    np.testing.assert_allclose(quiet, noise, atol=1e-3)


def test_digital_silence_gives_finite_inputs():
    assert all(np.isfinite(part).all() for part in describe_voicing(np.zeros((5, FINE_BINS), np.float32)))
    assert np.isfinite(local_inputs(mdfront.log_mel(np.zeros(4000)), ADAPTER, causal=False)).all()
