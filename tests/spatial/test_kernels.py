"""Each kernel against a plain form, and WPE against nara_wpe."""

import numpy as np
import pytest
from nara_wpe import wpe

from mdfront.spatial.beamformer import (
    BLOCK,
    beamformed,
    block_correlations,
    filtered,
    noise_precision,
    steering_vectors,
)
from mdfront.spatial.covariance import covariances, inverses, quadratic_forms
from mdfront.spatial.mixture import class_posteriors
from mdfront.spatial.references import excess
from mdfront.spatial.wpe import without_late_echo

SHAPES = [(3, 2, 1), (2, 3, 47), (4, 8, 160)]  # bins, channels, frames


def normal(seed, *shape):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def weights_for(classes, bins, frames):
    return np.random.default_rng(9).uniform(0.1, 2, (classes, bins, frames)).astype(np.float32)


@pytest.mark.parametrize("shape", SHAPES)
def test_covariances_their_inverses_and_quadratic_forms(shape):
    spectra, weights = normal(0, *shape), weights_for(2, shape[0], shape[2])
    wanted = np.einsum("kft,fit,fjt->kfij", weights, spectra.astype(complex), spectra.conj())
    found = covariances(spectra, weights)
    np.testing.assert_allclose(found, wanted, atol=1e-3)
    scaled = wanted / np.einsum("kfii->kf", wanted)[..., None, None] * shape[1] + 0.01 * np.eye(shape[1])
    precisions, log_determinants = inverses(found, 0.01)
    np.testing.assert_allclose(precisions, np.linalg.inv(scaled), atol=1e-3, rtol=1e-3)
    np.testing.assert_allclose(log_determinants, np.linalg.slogdet(scaled)[1], atol=1e-3)
    forms = np.einsum("fit,kfij,fjt->kft", spectra.conj(), found.astype(complex), spectra).real
    np.testing.assert_allclose(quadratic_forms(spectra, found), forms, rtol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_excess_of_each_channel(shape):
    powers, limits = np.abs(normal(0, *shape)), np.abs(normal(1, shape[0], shape[2]))
    scales = np.linspace(0.5, 2, shape[1], dtype=np.float32)
    wanted = np.maximum(powers * scales[:, None] - limits[:, None], 0).sum(axis=0)
    np.testing.assert_allclose(excess(powers, scales, limits), wanted, atol=1e-5)


def test_silence_has_the_identity_as_its_inverse():
    precisions, log_determinants = inverses(np.zeros((1, 1, 3, 3), np.complex64), 1e-4)
    np.testing.assert_array_equal(precisions[0, 0], np.eye(3))
    assert log_determinants[0, 0] == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_blocks_are_summed_and_filters_glide(shape):
    spectra, target, frames = normal(0, *shape), normal(1, shape[0], shape[2]), np.arange(shape[2])
    sums = np.add.reduceat(spectra * target[:, None].conj(), frames[::BLOCK], axis=2)
    np.testing.assert_allclose(block_correlations(spectra, target), sums, atol=1e-4)
    filters = normal(2, *sums.shape)
    each_frame = np.apply_along_axis(lambda own: np.interp(frames, frames[::BLOCK] + BLOCK // 2, own), 2, filters)
    np.testing.assert_allclose(filtered(spectra, filters), (each_frame.conj() * spectra).sum(axis=1), atol=1e-4)


@pytest.mark.parametrize(("taps", "delay"), [(1, 1), (4, 2), (10, 3)])
def test_wpe_is_a_round_of_nara_wpe(taps, delay):
    spectra = normal(0, 3, 4, 500)
    spectra[..., delay:] += 0.7 * spectra[:, ::-1, :-delay]
    weights = wpe.get_power_inverse(spectra.astype(complex)).astype(np.float32)
    wanted = wpe.wpe(spectra.astype(complex), taps, delay, iterations=1, statistics_mode="full")
    assert np.abs(wanted - spectra).mean() > 0.3
    np.testing.assert_allclose(without_late_echo(spectra, weights, taps, delay, 0.0), wanted, atol=2e-3)


def plain_mixture(spectra, priors, rounds):
    units = spectra.astype(complex) / np.linalg.norm(spectra, axis=1, keepdims=True)
    posteriors, forms, channels = priors, np.ones(priors.shape), spectra.shape[1]
    for _ in range(rounds):
        sums = np.einsum("kft,fit,fjt->kfij", posteriors / forms, units, units.conj())
        shapes = channels * sums / posteriors.sum(axis=2)[..., None, None]
        forms = np.einsum("fit,kfij,fjt->kft", units.conj(), np.linalg.inv(shapes), units).real
        joint = priors / np.linalg.det(shapes).real[..., None] / forms**channels
        posteriors = joint / joint.sum(axis=0)
    return posteriors


def test_the_mixture_follows_its_paper_and_its_guide():
    spectra, priors = 0.5 * normal(0, 3, 4, 300), weights_for(3, 3, 300)
    spectra[..., :150] += normal(1, 3, 4, 1) * normal(2, 3, 1, 150)
    priors[0, :, 200:] = priors[1, :, :100] = 0
    priors /= priors.sum(axis=0)
    found = class_posteriors(spectra, priors, 4)
    np.testing.assert_allclose(found, plain_mixture(spectra, priors, 4), atol=0.01)
    assert not found[priors == 0].any()


def test_the_beam_leaves_the_talker_undistorted_and_nulls_another():
    talker, other = normal(0, 2, 1, 800), normal(1, 2, 1, 800)
    talker[..., 400:] = 0
    steering = normal(2, 2, 4, 1)
    spectra = steering * talker + normal(3, 2, 4, 1) * other * (np.arange(800) >= 200).astype(np.float32)
    in_pauses = np.tile(np.arange(800) >= 400, (2, 1)).astype(np.float32)
    alone = spectra[:, 0] * (np.arange(800) < 200).astype(np.float32)
    beam = beamformed(spectra, noise_precision(spectra, in_pauses), steering_vectors(spectra, alone))
    np.testing.assert_allclose(beam, (steering * talker)[:, 0], atol=0.01)
