import numpy as np
from scipy.optimize import lsq_linear

from mdfront import Enhancer, MelConfig, Options
from mdfront.models.model import Model
from mdfront.priors.fitting.priors import LaggedMoments
from tests.helpers import level_of

BANDS = 4
RNG = np.random.default_rng(0)
# Each band follows the one below it a frame later, so the order of the lags matters.
CLEAN = np.zeros((4000, BANDS))
for t in range(1, len(CLEAN)):
    CLEAN[t] = 0.5 * CLEAN[t - 1] + 0.4 * np.roll(CLEAN[t - 1], 1) + RNG.normal(size=BANDS) + RNG.normal()
MOMENTS = LaggedMoments(BANDS)
MOMENTS.add(CLEAN - 2)
PART = MOMENTS.part()


def covariance(rows, columns):
    table = PART["covariances"].astype(float)
    pairs = [[table[u - t, i, j] if u >= t else table[t - u, j, i] for u, j in columns] for t, i in rows]
    return np.reshape(pairs, (len(rows), len(columns)))


def conditional(y, reliable, t):
    """The missing bands of frame t, with their mean and covariance given their neighbours, as in the paper."""
    missing, deviations = [(t, band) for band in np.flatnonzero(~reliable[t])], np.sqrt(np.diag(PART["covariances"][0]))
    bands, near = [band for _, band in missing], [cell for cell in np.argwhere(reliable) if abs(cell[0] - t) <= 12]
    known = [
        cell
        for cell in near
        if (covariance(missing, [cell])[:, 0] / deviations[bands] / deviations[cell[1]]).max() >= 0.5
    ]
    gain = covariance(missing, known) @ np.linalg.inv(covariance(known, known) + 0.05 * np.eye(len(known)))
    mean = PART["mean"][bands] + gain @ [y[u, band] - PART["mean"][band] for u, band in known]
    return bands, mean, covariance(missing, missing) - gain @ covariance(known, missing)


def run(**options):
    noisy = (CLEAN[100:130] + 10).astype(np.float32)
    mask = (np.random.default_rng(1).random(noisy.shape) < np.repeat([0.5, 0], 15)[:, None]).astype(np.float32)
    model = Model(MelConfig(num_mel_bins=BANDS), {"process": PART})
    enhancer = Enhancer(
        model=model, mask="snr", imputer="correlation", options=Options(neighbours=200, **options), variance=True
    )
    found, level = enhancer(noisy, mask=mask), level_of(noisy, mask)
    for t in np.flatnonzero(mask.min(axis=1) == 0):
        bands, mean, spread = conditional(noisy - level, mask > 0, t)
        yield found.log_mel[t, bands] - level, found.variance[t, bands], noisy[t, bands] - level, mean, spread


def test_the_moments_equal_their_definition():
    centred = CLEAN - CLEAN.mean(axis=0)
    np.testing.assert_allclose(PART["covariances"][3], centred[:-3].T @ centred[3:] / len(CLEAN), atol=1e-4)


def test_unbounded_is_the_conditional_gaussian():
    for found, variance, _, mean, spread in run(bounded=False):
        np.testing.assert_allclose([found, variance], [mean, np.diag(spread)], atol=5e-3)


def test_the_published_estimate_is_the_bounded_maximum():
    for found, _, bounds, mean, spread in run(estimate="map"):
        root = np.linalg.cholesky(np.linalg.inv(spread)).T
        np.testing.assert_allclose(found, lsq_linear(root, root @ mean, (-np.inf, bounds), "bvls").x, atol=0.05)


def test_the_default_estimate_is_near_the_bounded_mean():
    checked = 0
    for found, variance, bounds, mean, spread in run():
        draws = np.random.default_rng(2).multivariate_normal(mean, spread, 50000)
        if len(draws := draws[(draws <= bounds).all(axis=1)]) > 2000:
            assert (np.abs(found - draws.mean(axis=0)) < 0.35 * draws.std(axis=0)).all()
            np.testing.assert_allclose(np.sqrt(variance), draws.std(axis=0), rtol=0.3)
            checked += 1
    assert checked > 10
