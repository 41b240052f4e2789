"""Finding which turns are one talker's, where their names do not say. Two classes for one talker cancel each other."""

import numpy as np

from mdfront.arrays import Array
from mdfront.spatial.covariance import covariances
from mdfront.spatial.hearing import Hearing, power
from mdfront.spatial.talkers import guided_posteriors, speech_at_references

MAX_TALKERS = 32
_BAND, _STEP = (300, 4000), 4  # Hz; one bin in so many is enough
_LOADING = 1e-3
_SAME_PLACE = 0.5  # of the way from the likeness of random directions to that of equal ones


def _distances(spectra: Array, posteriors: Array) -> Array:
    """Compare the main directions of each pair of classes, after whitening by the last class, which is the noise."""
    channels = spectra.shape[1]
    shapes = covariances(spectra, posteriors / (power(spectra).sum(axis=1) + np.float32(1e-20)))
    values, vectors = np.linalg.eigh(shapes[-1])
    whitening = vectors / np.sqrt(values.clip(0) + _LOADING * values.mean(axis=1, keepdims=True) + 1e-20)[:, None]
    directions = np.linalg.eigh(whitening.conj().swapaxes(1, 2) @ shapes[:-1] @ whitening)[1][..., -1].swapaxes(0, 1)
    likeness = power(directions.conj() @ directions.swapaxes(1, 2)).mean(axis=0)
    return (1 - likeness).clip(0) / (1 - 1 / channels)


def same_talkers(hearing: Hearing, activity: Array, is_named: Array) -> Array:
    """Number the talkers behind the rows of (names, frames) activity, from 0.

    A row that `is_named` is a talker of its own. The others are joined where they come from one place.
    """
    (unnamed,) = np.nonzero(~is_named)
    talkers = np.arange(len(activity))
    if len(unnamed) < 2 or len(hearing.levels) < 2:
        return talkers
    from scipy.cluster.hierarchy import fcluster, linkage

    low, high = np.searchsorted(hearing.frequencies, _BAND)
    bins = slice(low, high, _STEP)
    spectra, mask = np.ascontiguousarray(hearing.spectra[bins]), speech_at_references(hearing, False)[1].mask[bins]
    distances = _distances(spectra, guided_posteriors(spectra, activity, mask))[np.ix_(unnamed, unnamed)]
    tree = linkage(distances[np.triu_indices(len(unnamed), 1)], "average")
    places = min(fcluster(tree, 1 - _SAME_PLACE, "distance"), fcluster(tree, MAX_TALKERS, "maxclust"), key=max)
    talkers[unnamed] = len(activity) + places
    return np.unique(talkers, return_inverse=True)[1]
