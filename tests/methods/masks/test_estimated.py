import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import mdfront
from mdfront import Enhancer, Options
from mdfront.methods.masks.harmonicity import split_periodic
from mdfront.priors.classifier import BANDS, CELL_FEATURES, CellDescriber, Classifier
from mdfront.priors.fitting.mixture import term_weights
from tests.helpers import mix, random_mixture, read_audio


@pytest.fixture(scope="module")
def speech(shared):
    return read_audio(sorted(shared.glob("data/librispeech/test/*"))[0])[:96000]


@pytest.mark.parametrize("mask", ["learned", "snr", "bayes", "harmonicity", "particle"])
def test_it_tells_speech_from_noise(shared, speech, mask):
    audio = mix(speech, read_audio(shared / "data/noise/test/vacuum.flac"), 5)
    snr = mdfront.log_mel(speech) - mdfront.log_mel(audio - speech)
    found = Enhancer(mask=mask)(mdfront.log_mel(audio), audio=audio).mask
    assert found[snr > 1].mean() > found[snr < -1].mean() + 0.35


def test_the_classifier_equals_bayes_rule():
    rng = np.random.default_rng(0)
    classes, cells = (
        [random_mixture(rng, 3, CELL_FEATURES, full=True) for _ in range(2)],
        rng.normal(-3, 2, (BANDS, CELL_FEATURES, 9)),
    )
    weights = np.tile([term_weights(mixture).T for mixture in classes], (BANDS, 1, 1, 1))
    unreliable, reliable = (
        logsumexp(
            [
                multivariate_normal.logpdf(cells.transpose(2, 0, 1), *law) + np.log(weight)
                for weight, *law in zip(m.weights, m.means, m.covariances, strict=True)
            ],
            axis=0,
        )
        for m in classes
    )
    np.testing.assert_allclose(
        Classifier(np.ascontiguousarray(weights)).log_odds(np.float32(cells)), reliable - unreliable, atol=1e-3
    )


def test_cells_are_described_alike_across_blocks(noisy):
    describe = CellDescriber(mdfront.MelConfig(), mdfront.MelConfig())
    cells = np.concatenate(list(describe(np.tile(noisy, (3, 1)))), axis=2)
    np.testing.assert_allclose(cells[:, :, 490:500], cells[:, :, 1018:1028], atol=1e-5)
    np.testing.assert_allclose(cells[4, 3, 50], noisy[50, 4] - noisy[49, 4], atol=1e-5)


def test_the_periodic_part_is_the_fit_of_the_harmonics():
    period, rng = 40, np.random.default_rng(0)
    signal = np.tile(rng.normal(size=period), 4) + rng.normal(0, 0.1, 4 * period)
    periodic, rest = split_periodic(np.float32([signal[:140]]), np.array([period + 1]), 50)
    phases = 2 * np.pi / period * np.outer(np.arange(3 * period), np.arange(period // 2 + 1))
    harmonics = np.hstack([np.cos(phases), np.sin(phases)])
    fit = harmonics @ np.linalg.lstsq(harmonics, signal[10:130], rcond=1e-8)[0]
    np.testing.assert_allclose([periodic[0], rest[0]], [fit[40:80], signal[50:90] - fit[40:80]], atol=1e-5)


def test_the_plain_harmonicity_mask_trusts_only_what_repeats():
    rng = np.random.default_rng(0)
    audio = np.concatenate([np.tile(rng.normal(0, 0.1, 123), 130), rng.normal(0, 0.1, 16000)])
    enhancer = Enhancer(mask="harmonicity", options=Options(cap_rest=False, soft=False))
    mask = enhancer(mdfront.log_mel(audio), audio=audio).mask
    assert mask[5:90].mean() > 0.95
    assert mask[110:].mean() < 0.1
    with pytest.raises(mdfront.InputError, match="--audio"):
        enhancer(mdfront.log_mel(audio))


@pytest.mark.parametrize("imputer", [None, "soft-mean", "correlation", "sparse", "learned"])
def test_the_band_mask_restores_telephone_speech(speech, imputer):
    narrow = sosfiltfilt(butter(8, (300, 3400), "bandpass", fs=16000, output="sos"), speech)
    clean, limited = mdfront.log_mel(speech), mdfront.log_mel(narrow, mdfront.MelConfig(dither=1))
    found = Enhancer(mask="band", imputer=imputer)(limited)
    assert found.mask[0].tolist() == [0] * 3 + [1] * 13 + [0] * 7
    assert np.square(found.log_mel - clean).mean() < np.square(limited - clean).mean() / 3


def test_a_denoisers_holes_are_filled(noisy):
    holed = noisy - 0.5
    holed[200:230, 5:12] -= 30
    found = Enhancer(mask="denoised")(noisy, denoised=holed)
    assert found.mask[205:225, 6:11].max() < 0.05 < 0.5 < found.mask[:190].min()
    assert (noisy - found.log_mel).max() < 12
