"""Finding which turns are one talker's, where their names do not say. Two classes for one talker cancel each other."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.spatial.covariance import covariances
from mdfront.spatial.hearing import Hearing, power
from mdfront.spatial.talkers import guided_posteriors, speech_at_references

MAX_TALKERS = 32
_BAND, _STEP = (300, 4000), 4  # Hz; one bin in so many is enough
_LOADING = 1e-3
_HALF_FRAMES = 8  # Runs of so many frames go to the two halves in turn.
_SAME_PLACE = 0.6  # the cosine between two signatures
_ROUNDS = 3
_TINY = np.float32(1e-20)


def joined_activity(activity: Array, talkers: Array) -> Array:
    """Join the rows of (names, frames) activity that have one number in `talkers`."""
    return np.array([activity[talkers == talker].max(axis=0) for talker in range(talkers.max() + 1)])


def _signature_products(spectra: Array, activity: Array, mask: Array) -> Array:
    """Return the inner products of the talkers' signatures, which say how their speech departs from the noise.

    Each product pairs two halves of the frames, so that chance does not make a short turn unlike all others.
    """
    _, channels, frames = spectra.shape
    posteriors = guided_posteriors(spectra, activity, mask)
    (noise,) = covariances(spectra, posteriors[-1:] / (power(spectra).sum(axis=1) + _TINY))
    values, vectors = np.linalg.eigh(noise)
    scales = np.sqrt(values.clip(0) + _LOADING * values.mean(axis=1, keepdims=True) + _TINY)
    whitened = (vectors / scales[:, None]).conj().swapaxes(1, 2) @ spectra
    weights = posteriors[:-1] * mask / (power(whitened).sum(axis=1) + _TINY)
    halves = []
    for half in range(2):
        shapes = covariances(whitened, weights * (np.arange(frames) // _HALF_FRAMES % 2 == half))
        shapes -= np.einsum("kfii->kf", shapes)[..., None, None] * as_float32(np.eye(channels) / channels)
        halves.append(shapes.reshape(len(shapes), -1).view(np.float32))
    products = (halves[0] @ halves[1].T).astype(float)
    return products + products.T


def _clusters(products: Array, may_join: Array) -> Array:
    """Join the two most alike again and again, summing their signatures. Returns each one's cluster, from 0."""
    products, may_join, clusters = products.copy(), may_join.copy(), np.arange(len(products))
    while may_join.sum() > 1:
        sizes = np.sqrt(products.diagonal().clip(1e-6))
        is_pair = np.triu(np.outer(may_join, may_join), 1)
        cosines = np.where(is_pair, products / np.outer(sizes, sizes), -np.inf)
        kept, gone = np.unravel_index(cosines.argmax(), cosines.shape)
        if cosines[kept, gone] < _SAME_PLACE and may_join.sum() <= MAX_TALKERS:
            break
        products[kept] += products[gone]
        products[:, kept] += products[:, gone]
        clusters[clusters == gone], may_join[gone] = kept, False
    return np.unique(clusters, return_inverse=True)[1]


def same_talkers(hearing: Hearing, activity: Array, is_named: Array) -> Array:
    """Number the talkers behind the rows of (names, frames) activity, from 0.

    A row that `is_named` is a talker of its own. The others are joined where they come from one place.
    """
    talkers = np.arange(len(activity))
    if np.sum(~is_named) < 2 or len(hearing.levels) < 2:
        return talkers
    low, high = np.searchsorted(hearing.frequencies, _BAND)
    bins = slice(low, high, _STEP)
    spectra, mask = np.ascontiguousarray(hearing.spectra[bins]), speech_at_references(hearing, False)[1].mask[bins]
    for _ in range(_ROUNDS):  # With fewer classes, the mixture finds each more clearly.
        products = _signature_products(spectra, joined_activity(activity, talkers), mask)
        clusters = _clusters(products, ~joined_activity(is_named, talkers))
        talkers = clusters[talkers]
        if clusters.max() + 1 in (1, len(clusters)):
            break
    return talkers
