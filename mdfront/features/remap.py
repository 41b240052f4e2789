"""Carrying values between two sets of mel bands, so that one model serves many configurations."""

import numpy as np

from mdfront.arrays import Array
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import band_edges, live_bands, triangles


def band_spacing(config: MelConfig) -> float:
    """Return the distance between the centres of two bands, in mels."""
    return float(np.diff(band_edges(config)).mean())


def band_map(source: MelConfig, target: MelConfig) -> Array:
    """Return (source, target) weights that interpolate onto finer bands, and average onto coarser ones.

    Each column sums to one. A target band beyond the source's range copies the nearest band.
    """
    live = live_bands(source)
    centres = band_edges(source)[1:-1]
    wanted = np.clip(band_edges(target)[1:-1], centres[live][0], centres[live][-1])
    weights = triangles(centres, wanted, max(band_spacing(source), band_spacing(target))) * live[:, None]
    for band in np.flatnonzero(~weights.any(axis=0)):
        weights[np.argmin(np.where(live, np.abs(centres - wanted[band]), np.inf)), band] = 1
    return weights / weights.sum(axis=0)


def covered(source: MelConfig, target: MelConfig) -> Array:
    """True for each target band whose centre lies inside the source's range."""
    edges, centres = band_edges(source), band_edges(target)[1:-1]
    return (centres > edges[0]) & (centres < edges[-1])
