import numpy as np
import pytest
from scipy.special import expit

import mdfront
from mdfront import Enhancer, Options
from mdfront.methods.masks.noise import follow_noise, tracked_noise

RNG = np.random.default_rng(0)
SPEECH, NOISE = RNG.normal(12, 2, (60, 23)), RNG.normal(12, 1, (60, 23))
NOISY = np.logaddexp(SPEECH, NOISE)
DB = 10 / np.log(10)


def run(mask, noisy=NOISY, sides=None, **options):
    return Enhancer(mask=mask, imputer="soft-mean", options=Options(**options))(noisy, **sides or {})


def test_oracle_from_the_noise():
    sides = {"speech": SPEECH, "noise": NOISE}
    assert np.array_equal(run("oracle", sides=sides, threshold=3).mask, DB * (SPEECH - NOISE) > 3)
    soft = run("oracle", sides=sides, threshold=3, soft=True, softness=8).mask
    np.testing.assert_allclose(soft, expit((DB * (SPEECH - NOISE) - 3) / 2), atol=1e-4)


def test_oracle_from_the_speech_alone():
    assert np.array_equal(run("oracle", sides={"speech": SPEECH}, threshold=0).mask, np.log(2) > NOISY - SPEECH)


def test_josifovskis_masks_as_published():
    magnitude = np.exp(NOISY / 2)
    left = magnitude - magnitude[:10].mean(axis=0)
    assert np.array_equal(run("negative-energy", noise_estimate="first-frames").mask, left >= 0)
    wanted = np.maximum(left, 0) ** 2 >= magnitude**2 / 2
    assert wanted.any()
    assert np.array_equal(run("snr", noise_estimate="first-frames").mask, wanted)


def test_subtraction_recovers_the_reliable_cells():
    sides, reliable = {"speech": SPEECH, "noise": NOISE}, SPEECH > NOISE
    np.testing.assert_allclose(run("oracle", sides=sides, threshold=0).log_mel[reliable], SPEECH[reliable], atol=1e-3)
    np.testing.assert_allclose(
        run("oracle", sides=sides, threshold=0, subtract=False).log_mel[reliable], NOISY[reliable], 1e-6
    )


def test_the_tracker_equals_its_plain_form():
    noise, recent, wanted = np.full(23, 8.0), np.zeros(23), []
    found = follow_noise(NOISY.astype(np.float32), np.float32([noise, recent]), 0.1)
    for frame in NOISY:
        presence = expit(3 * (frame - noise - 1.5))
        recent = 0.9 * recent + 0.1 * presence
        noise = noise + 0.1 * np.where(recent > 0.85, 1, 1 - presence) * np.clip(frame - noise, -3, 3)
        wanted.append(noise)
    np.testing.assert_allclose(found, wanted, atol=1e-3)


@pytest.mark.parametrize("step", [0.2, 1, 5])
def test_the_tracker_follows_a_change_and_ignores_opening_speech(step):
    noise = np.random.default_rng(0).normal(0, 0.003, 320000) * np.repeat([1, step], 160000)
    bursts = np.random.default_rng(1).normal(0, 0.1, 320000) * (np.arange(320000) % 16000 < 6000)
    truth, found = mdfront.log_mel(noise), tracked_noise(mdfront.log_mel(noise + bursts), 10.0)
    for part in (slice(0, 300), slice(-300, None)):
        assert abs((found - truth)[part].mean()) < 0.6
