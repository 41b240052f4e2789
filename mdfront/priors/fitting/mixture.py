"""Fitting Gaussian mixtures by expectation-maximisation."""

from collections.abc import Callable, Iterator

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.priors.mixture import Mixture

_BLOCK = 2048
_VARIANCE_FLOOR = 0.01  # nats²
_PRIOR_FRAMES = 5.0  # pulls a component with few frames towards the variance of all
_HARD_PASSES = 5  # of k-means, to start from


def _blocks(frames: Array) -> Iterator[Array]:
    return (frames[start : start + _BLOCK] for start in range(0, len(frames), _BLOCK))


def _terms(frames: Array, full: bool) -> Array:
    """Return each frame's 1, x and products of x. Both steps of EM are then one matrix product."""
    pairs = [frames[:, i:] * frames[:, i, None] for i in range(frames.shape[1])] if full else [frames * frames]
    return np.hstack([np.ones((len(frames), 1), np.float32), frames, *pairs])


def term_weights(mixture: Mixture) -> Array:
    """Return (terms, K), such that `_terms` times it is each component's log density, but for a constant."""
    precisions = np.linalg.inv(mixture.full_covariances)
    linear = (precisions @ mixture.means[:, :, None])[:, :, 0]
    constant = np.log(mixture.weights) + (np.linalg.slogdet(precisions)[1] - (linear * mixture.means).sum(axis=1)) / 2
    width = mixture.means.shape[1]
    rows, columns = np.triu_indices(width) if mixture.covariances.ndim == 3 else np.diag_indices(width)
    return as_float32(np.column_stack([constant, linear, -precisions[:, rows, columns] / (1 + (rows == columns))]).T)


def _posteriors(scores: Array) -> Array:
    shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
    return shares / shares.sum(axis=1, keepdims=True)


def _maximise(sums: Array, spread: Array, full: bool) -> Mixture:
    """Return the mixture for (K, terms) sums of `_terms`, each weighted by its posterior."""
    width = len(spread)
    counts = sums[:, :1] + 1e-3
    means, products = sums[:, 1 : width + 1] / counts, sums[:, width + 1 :] / counts
    extra = _VARIANCE_FLOOR + spread * _PRIOR_FRAMES / (counts + _PRIOR_FRAMES) / 4
    if not full:
        return Mixture(counts[:, 0] / counts.sum(), means, np.maximum(products - means**2, 0) + extra)
    covariances = np.empty((len(sums), width, width))
    rows, columns = np.triu_indices(width)
    covariances[:, rows, columns] = covariances[:, columns, rows] = products
    covariances += extra[:, None] * np.eye(width) - means[:, None] * means[:, :, None]
    return Mixture(counts[:, 0] / counts.sum(), means, covariances)


def nearest_centres(frames: Array, centres: Array) -> Array:
    half_norms = np.square(centres).sum(axis=1) / 2
    return np.concatenate([(block @ centres.T - half_norms).argmax(axis=1) for block in _blocks(frames)])


def k_means(frames: Array, count: int, rng: np.random.Generator) -> Array:
    """Return the centres after a few passes from a random choice of frames."""
    centres = frames[rng.choice(len(frames), count, replace=False)]
    for _ in range(_HARD_PASSES):
        labels = nearest_centres(frames, centres)
        sizes = np.bincount(labels, minlength=count)[:, None]
        totals = np.column_stack([np.bincount(labels, column, count) for column in frames.T])
        centres = as_float32(np.where(sizes, totals / np.maximum(sizes, 1), centres))
    return centres


def fit_mixture(
    frames: Array,
    components: int,
    rng: np.random.Generator,
    *,
    full: bool,
    iterations: int = 20,
    projection: Array | None = None,
    on_iteration: Callable[[], object] = lambda: None,
) -> Mixture:
    """Fit to (frames, bands). With a `projection` to fewer bands, frames are grouped in those,
    which is quicker and spends no components on pitch; only the last pass sees every band.
    """
    centre = frames.mean(axis=0, dtype=np.float64)
    frames = frames - as_float32(centre)  # keeps float32 products exact enough
    coarse = frames if projection is None else frames @ as_float32(projection)
    spread, centres = coarse.var(axis=0), k_means(coarse, components, rng)
    mixture = Mixture(np.ones(components), centres, np.tile(spread / 8 + _VARIANCE_FLOOR, (components, 1)))
    for iteration in range(iterations):
        widen = projection is not None and iteration == iterations - 1
        weights, was_full = term_weights(mixture), mixture.covariances.ndim == 3
        sums: Array = np.zeros(1)
        for block, whole in zip(_blocks(coarse), _blocks(frames), strict=True):
            terms = _terms(block, was_full)
            shares = _posteriors(terms @ weights)
            sums = sums + shares.T @ (_terms(whole if widen else block, full) if widen or full != was_full else terms)
        mixture = _maximise(sums, frames.var(axis=0) if widen else spread, full)
        on_iteration()
    return Mixture(mixture.weights, mixture.means + centre, mixture.covariances)
