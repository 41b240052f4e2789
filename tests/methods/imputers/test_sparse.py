import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from sklearn.linear_model import LassoLars

import mdfront
from mdfront.methods.imputers.lasso import solve_lasso
from mdfront.methods.imputers.sparse import SparseImputer
from mdfront.methods.settings import Settings
from tests.helpers import level_of

PUBLISHED = {"rounds": 100, "bound_inside": False, "soft_weights": False, "min_reliable": 0}


def lars(atoms, y, weights, penalty):
    seen = np.flatnonzero(weights)
    roots = np.sqrt(weights[seen]).astype(float)
    solver = LassoLars(penalty / 2 / len(seen), fit_intercept=False, max_iter=5000)
    return solver.fit(atoms[:, seen].T * roots[:, None], y[seen] * roots).coef_


def objective(atoms, y, weights, penalty, w):
    return weights @ (w @ atoms - y) ** 2 + penalty * np.abs(w).sum()


@given(st.integers(0, 999), st.sampled_from([0.05, 1, 50]))
def test_reaches_the_objective_of_lasso_lars(seed, penalty):
    rng = np.random.default_rng(seed)
    atoms, y = (rng.normal(1, 0.5, shape).astype(np.float32) for shape in ((120, 40), 40))
    weights = rng.uniform(-0.5, 1.5, 40).clip(0, 1).astype(np.float32)
    found = solve_lasso(atoms, y[None], weights[None], penalty, 100, False)[0][0]
    problem = atoms, y, weights, penalty
    assert objective(*problem, found) <= 1.002 * objective(*problem, lars(*problem))


def test_the_bound_inside_the_solve():
    rng = np.random.default_rng(0)
    atoms, y = rng.normal(1, 0.5, (15, 40)).astype(np.float32), rng.normal(3, 1, 40).astype(np.float32)
    weights = (np.arange(40) < 15).astype(np.float32)

    def cost(parts):
        residual = (parts[:15] - parts[15:]) @ atoms - y
        return np.maximum(weights, residual > 0) @ residual**2 + parts.sum()

    found = solve_lasso(atoms, y[None], weights[None], 1.0, 100, True)[0][0]
    best = minimize(cost, np.zeros(30), bounds=[(0, None)] * 30).fun
    assert cost(np.concatenate([found.clip(0), (-found).clip(0)])) == pytest.approx(best, rel=0.01)


def test_the_published_form_equals_its_plain_one(noisy):
    noisy, options = noisy[100:160], mdfront.Options(**PUBLISHED)
    mask = (noisy > np.quantile(noisy, 0.6, axis=0)).astype(np.float32)
    imputer = SparseImputer(Settings(mdfront.MelConfig(), mdfront.load_model(), options))
    zero, fits = imputer.floor + level_of(noisy, mask), [[] for _ in noisy]
    for start in range(-17, 52, 10):
        rows = np.arange(start, start + 35)
        y, weights = (matrix[rows.clip(0, 59)].ravel() for matrix in (noisy - zero, mask))
        for t, frame in zip(
            rows, (lars(imputer.atoms, y, weights, options.penalty) @ imputer.atoms).reshape(35, -1), strict=True
        ):
            if 0 <= t < 60:
                fits[t].append(frame)
    wanted = np.where(mask, noisy, np.minimum(noisy, zero + [np.mean(frames, axis=0) for frames in fits]))
    found = mdfront.Enhancer(mask="snr", imputer="sparse", options=options)(noisy, mask=mask).log_mel
    np.testing.assert_allclose(found, wanted, atol=0.1)


def test_a_shift_beyond_the_window_is_refused():
    with pytest.raises(mdfront.InputError, match="gaps"):
        mdfront.Enhancer(imputer="sparse", options=mdfront.Options(shift=36))
