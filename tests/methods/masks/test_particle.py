import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import norm

import mdfront
from mdfront.methods.masks.particle import ParticleFilter, fit_noise_model
from mdfront.methods.masks.particle_filter import GAP_HIGH, GAP_LOW, GAP_STEP, phase_averaged, run_filter
from mdfront.methods.settings import Settings
from tests.helpers import model_of, random_mixture


def looked_up(gaps):
    return phase_averaged()[:, np.rint((np.clip(gaps, GAP_LOW, GAP_HIGH) - GAP_LOW) / GAP_STEP).astype(int)]


def test_the_tables_follow_the_plain_formulas_where_those_exist():
    gaps = np.linspace(-10, -2, 30)
    np.testing.assert_allclose(looked_up(gaps), [np.log1p(-np.exp(gaps)), -np.log1p(-np.exp(gaps))], atol=0.12)
    assert np.isfinite(phase_averaged()).all()


def test_the_filter_equals_its_plain_form():
    rng, count = np.random.default_rng(0), 20
    prior = random_mixture(rng, 5, 3, full=False)
    noisy, centres, start, kicks = (
        np.float32(rng.normal(*law))
        for law in ((-2, 1, (6, 3)), (-3, 0.3, (6, 3)), (0, 1, (3, count)), (0, 0.5, (6, 3, count)))
    )
    memory, offsets = np.float32([0.2, 0.5, 0.9]), rng.random(6)
    terms = ParticleFilter(Settings(mdfront.MelConfig(num_mel_bins=3), model_of(prior), mdfront.Options())).prior
    found = run_filter(noisy, centres, start.copy(), memory, kicks, offsets, phase_averaged(), terms, 1.0, True)
    particles = start.T
    for t, y in enumerate(noisy):
        noise = centres[t] + memory * particles + kicks[t].T
        drop, jacobian = looked_up(noise - y)
        clean = y + drop
        densities = norm.logpdf(clean[:, None], prior.means, np.sqrt(prior.variances)).sum(axis=2)
        weights = softmax(logsumexp(densities, axis=1, b=prior.weights) + jacobian.sum(axis=1))
        mask = np.einsum("i,j,ijd->d", weights, weights, clean[:, None] > noise)
        wanted = weights @ clean, weights @ (clean - weights @ clean) ** 2, mask, noise.mean(axis=0), noise.var(axis=0)
        np.testing.assert_allclose(found[:, t], wanted, atol=2e-3)
        particles = noise[np.searchsorted(np.cumsum(weights), (np.arange(count) + offsets[t]) / count)] - centres[t]


def test_the_noise_model_is_recovered():
    rng, noise = np.random.default_rng(0), np.zeros((5000, 2))
    for t in range(1, len(noise)):
        noise[t] = [0.2, 0.8] * noise[t - 1] + rng.normal(size=2)
    bias, memory, root = fit_noise_model(noise + 1, np.arange(5000) % 100 < 70)
    np.testing.assert_allclose([bias, memory], [[1, 1], [0.2, 0.8]], atol=0.1)
    np.testing.assert_allclose(root @ root.T, np.cov(noise.T), atol=0.2)


def test_the_seed_decides(noisy):
    enhancer = mdfront.Enhancer(imputer="particle")
    first, other, again = (enhancer(noisy[:80], seed=seed).log_mel for seed in (1, 2, 1))
    assert enhancer.mask == "particle"
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
