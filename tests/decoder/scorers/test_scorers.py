"""Each scorer against a loop that reads like its paper."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from mdfront import InputError
from mdfront.decoder.acoustic import AcousticModel
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.pipeline import delta_pipeline
from mdfront.decoder.scorers.scorer import Observations
from mdfront.decoder.spectra import LogMelView
from mdfront.decoder.training import left_to_right
from mdfront.features.cepstra import add_deltas, cepstral_matrix
from mdfront.methods.table import SCORERS
from tests.helpers import random_mixture

BANDS, FRAMES = 7, 12
OPTIONS = ScorerOptions(alpha=1.1, beta=0.6, imputed_deltas=False, variance_scale=0.5)
SEEDS = st.integers(0, 9999)


class Case:
    def __init__(self, seed, cepstral=False, soft=False, norm_vars=False):
        rng = np.random.default_rng(seed)
        projection = cepstral_matrix(BANDS, 5, 3) if cepstral else np.eye(BANDS)
        self.pipeline = delta_pipeline(projection, 2 * projection.shape[1], cepstral, norm_vars)
        self.mixtures = [random_mixture(rng, size, 2 * projection.shape[1], full=False) for size in (1, 3, 2)]
        self.model = AcousticModel.of(self.mixtures, left_to_right(1, 3, 0))
        self.y = np.float32(rng.normal(-2, 1.5, (FRAMES, BANDS)))
        self.mask = np.float32(rng.uniform(size=self.y.shape) if soft else rng.uniform(size=self.y.shape) < 0.8)
        self.observations = Observations(self.y, self.y, self.mask, 1 - self.mask, self.pipeline.stats(self.y))
        self.features = self.pipeline.features(self.y, self.observations.stats)
        worst = [
            self.mask[max(0, t - 2) : t + 3][np.arange(max(0, t - 2), min(FRAMES, t + 3)) != t] for t in range(FRAMES)
        ]
        worst[0], worst[-1] = self.mask[:3], self.mask[-3:]  # The ends repeat.
        self.trust = np.hstack([self.mask, [rows.min(axis=0) for rows in worst]])

    def scores(self, name, options=OPTIONS, **changes):
        scorer = SCORERS[name].load()(self.model, self.pipeline, options)
        return np.vstack(list(scorer(self.observations._replace(**changes))))

    def wanted(self, score):
        return [[score(t, mixture) for mixture in self.mixtures] for t in range(FRAMES)]

    def marginal(self, t, mixture, bounded):
        y, trust, gaussians = self.features[t], self.trust[t], norm(mixture.means, np.sqrt(mixture.variances))
        cells = trust * gaussians.logpdf(y)
        if bounded:
            floor = (self.model.means - 4 * np.sqrt(self.model.variances)).min(axis=0)
            mass = np.maximum(gaussians.cdf(y) - gaussians.cdf(floor), 0.01 * gaussians.cdf(y))
            with np.errstate(all="ignore"):
                cells[:, :BANDS] = np.log(trust * gaussians.pdf(y) + (1 - trust) * mass / (y - floor))[:, :BANDS]
        return np.log(mixture.weights) + cells.sum(axis=1)


def density(mixture, frames, extra=0):
    cells = norm.logpdf(frames, mixture.means, np.sqrt(mixture.variances + extra))
    return logsumexp(np.log(mixture.weights) + cells.sum(axis=1))


@given(SEEDS, st.booleans(), st.booleans())
def test_marginalisation(seed, bounded, soft):
    case = Case(seed, soft=soft)
    wanted = case.wanted(lambda t, mixture: logsumexp(case.marginal(t, mixture, bounded)))
    np.testing.assert_allclose(case.scores("bounded-" * bounded + "marginal"), wanted, atol=0.01)


@given(SEEDS, st.booleans(), st.booleans())
def test_state_based_imputation(seed, bounded, soft):
    def score(t, mixture):
        y, trust = case.features[t], case.trust[t]
        means = np.minimum(mixture.means, y) if bounded else mixture.means
        filled = trust * y + (1 - trust) * (softmax(case.marginal(t, mixture, bounded)) @ means)
        gaussians = norm(mixture.means, np.sqrt(mixture.variances))
        cells = np.hstack([gaussians.logpdf(filled)[:, :BANDS], (trust * gaussians.logpdf(y))[:, BANDS:]])
        return logsumexp(np.log(mixture.weights) + cells.sum(axis=1))

    case = Case(seed, soft=soft)
    np.testing.assert_allclose(case.scores("bounded-" * bounded + "state"), case.wanted(score), atol=0.02)


@given(SEEDS, st.booleans(), st.booleans())
def test_class_conditional_imputation(seed, soft, norm_vars):
    def score(t, mixture):
        y, deltas = np.split(add_deltas(case.y, 1)[t], 2)
        means, slopes = (part @ back for part in np.split(mixture.means, 2, axis=1))
        means, doubt = means + offset, 1 - case.mask[t]
        y = y + doubt * (y - floor > OPTIONS.alpha * (means - floor)) * OPTIONS.beta * (means - y)
        return density(mixture, np.hstack([(y - offset) @ dct, (deltas + doubt * (slopes - deltas)) @ dct]))

    case = Case(seed, cepstral=True, soft=soft, norm_vars=norm_vars)
    dct, offset = case.pipeline.projection, case.y.mean(axis=0)
    dct = dct / (case.y @ dct).std(axis=0) if norm_vars else dct
    back = np.linalg.pinv(dct)
    floor = offset + (case.model.means[:, :5] @ back - 4 * np.sqrt(case.model.variances[:, :5] @ back**2)).min(axis=0)
    np.testing.assert_allclose(case.scores("class-conditional"), case.wanted(score), atol=0.01)

    def imputed(t, mixture):
        means = mixture.means[:, :5] @ back + offset
        return np.mean((1 - case.mask[t]) * (case.y[t] - floor > OPTIONS.alpha * (means - floor)))

    scorer = SCORERS["class-conditional"].load()(case.model, case.pipeline, OPTIONS)
    np.testing.assert_allclose(scorer.imputed_shares(case.observations, slice(None)), case.wanted(imputed), atol=1e-5)


@given(SEEDS, st.booleans())
def test_uncertainty(seed, cepstral):
    case = Case(seed, cepstral, soft=True)
    errors = case.pipeline.variances(OPTIONS.variance_scale * case.observations.variance, case.observations.stats)
    centre, prior = case.model.means.mean(axis=0), case.model.means.var(axis=0) + case.model.variances.mean(axis=0)
    growth = 1 + errors / prior
    features, extra = centre + growth * (case.features - centre), growth * errors
    wanted = case.wanted(lambda t, mixture: density(mixture, features[t], extra[t]))
    np.testing.assert_allclose(case.scores("uncertainty"), wanted, atol=0.01)


@pytest.mark.parametrize("name", SCORERS)
def test_with_every_cell_reliable_all_are_plain(name):
    case = Case(0)
    found = case.scores(name, mask=np.ones_like(case.y), variance=np.zeros_like(case.y))
    np.testing.assert_allclose(found, case.wanted(lambda t, mixture: density(mixture, case.features[t])), atol=0.01)


@pytest.mark.parametrize("name", SCORERS)
@pytest.mark.parametrize("level", [-90, 90])
def test_far_from_the_model_scores_stay_finite(name, level):
    case = Case(0)
    assert np.isfinite(case.scores(name, log_mel=case.y + level, observed=case.y + level)).all()


def test_a_bounded_scorer_refuses_a_mask_without_bounds():
    with pytest.raises(InputError, match="unbounded form"):
        Case(0).scores("bounded-state", replace(OPTIONS, bounded=False))


@given(SEEDS, st.booleans())
def test_a_second_pass_fills_from_the_aligned_state(seed, bounded):
    case, labels = Case(seed), np.repeat([1, 3, 5], FRAMES // 3)
    filled = LogMelView(case.model, case.pipeline, "").fill(case.y, case.mask, case.observations.stats, labels, bounded)
    for y, reliable, label, found in zip(case.y, case.mask > 0, labels, filled, strict=True):
        mixture = case.mixtures[label // 2]
        gaussians = norm(mixture.means[:, :BANDS], np.sqrt(mixture.variances[:, :BANDS]))
        cells = np.where(reliable, gaussians.logpdf(y), bounded * gaussians.logcdf(y))
        mean = softmax(np.log(mixture.weights) + cells.sum(axis=1)) @ mixture.means[:, :BANDS]
        np.testing.assert_allclose(found, np.where(reliable, y, np.minimum(mean, y) if bounded else mean), atol=0.01)
