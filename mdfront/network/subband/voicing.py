"""What the network reads of the audio: the ripple of the fine spectrum, and how far it is a voice's."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import band_edges, hertz_to_mel, triangles
from mdfront.features.harmonics import FINE_BINS, FINE_FREQUENCIES
from mdfront.features.remap import band_spacing
from mdfront.network.grid import GRID
from mdfront.network.subband.inputs import OWN, SUBBANDS

PERIODS = np.linspace(1 / 420, 1 / 62, 96)  # candidate pitch periods, in seconds
WINDOW_BINS, WINDOW_SHIFT = 16, 8  # 400 Hz holds two harmonics of most voices
WINDOWS = (FINE_BINS - WINDOW_BINS) // WINDOW_SHIFT + 1
LAGS = (1, 3)  # spectra; a voice's harmonics move in this time, and an instrument's do not
MEASURES = (2 + len(LAGS)) * OWN

_ENVELOPE_REACH = 300.0  # Hz; wider than the gap between most voices' harmonics
PAST_SALIENCE = 0.5  # the weight of the spectrum before, in the choice of a pitch


class VoicingCues(NamedTuple):
    """Each array has a row for each spectrum. None depends on the gain."""

    windows: Array  # (WINDOWS, WINDOW_BINS) stretches of the ripple
    measures: Array  # (SUBBANDS, MEASURES): each band's fit to the pitch, depth of ripple, and steadiness
    salience: Array  # of each period


@lru_cache(maxsize=1)
def voicing_tables() -> tuple[Array, Array, Array, Array]:
    """From bins to their envelope, and to bands; the comb of each period; and the bins of each window."""
    smoother = triangles(FINE_FREQUENCIES, FINE_FREQUENCIES, _ENVELOPE_REACH)
    pool = triangles(hertz_to_mel(FINE_FREQUENCIES), band_edges(GRID)[1:-1], 1.5 * band_spacing(GRID))
    combs = np.cos(2 * np.pi * PERIODS[:, None] * FINE_FREQUENCIES)
    windows = WINDOW_SHIFT * np.arange(WINDOWS)[:, None] + np.arange(WINDOW_BINS)
    pool /= np.maximum(pool.sum(axis=0), 1)
    return as_float32(smoother / smoother.sum(axis=0)), as_float32(pool), as_float32(combs), windows


def describe_voicing(power: Array) -> VoicingCues:
    """From the fine power spectra of every second frame."""
    smoother, pool, combs, windows = voicing_tables()
    magnitude = np.sqrt(power) + np.float32(1e-12)
    envelope = magnitude @ smoother
    ripple = magnitude / envelope - 1
    weights = np.sqrt(envelope)
    salience = (ripple * weights) @ combs.T * (8 / weights.sum(axis=1, keepdims=True))
    votes = salience.copy()
    votes[1:] += PAST_SALIENCE * salience[:-1]
    planes = np.zeros((2 + len(LAGS), *ripple.shape), np.float32)
    planes[0] = 4 * ripple * combs[votes.argmax(axis=1)]
    planes[1] = 5 * np.abs(ripple) - 2
    for plane, lag in zip(planes[2:], LAGS, strict=True):
        plane[lag:] = 4 * ripple[lag:] * ripple[:-lag]
    measures = (planes @ pool).reshape(len(planes), len(ripple), SUBBANDS, OWN).transpose(1, 2, 0, 3)
    return VoicingCues(2 * ripple.take(windows, axis=1), measures.reshape(len(ripple), SUBBANDS, MEASURES), salience)
