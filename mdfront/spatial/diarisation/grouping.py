"""Which places are one talker, who has shifted in their seat.

A shift of a hand's breadth changes the cues as much as a seat behind another does. But it keeps the direction, the
share of direct sound and, at wavelengths longer than the shift, the pattern of the room's echo.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from mdfront.arrays import Array
from mdfront.spatial.diarisation.activity import prominence
from mdfront.spatial.diarisation.cues import TINY, squares
from mdfront.spatial.diarisation.places import STRETCH, Places, flat
from mdfront.spatial.diarisation.spectra import FREQUENCIES

_TRUSTED = 4  # onsets, with which a bin has half its full weight
_DELAYS = np.arange(-448, 449) / 64000  # seconds
_LEAST_WIDTH, _LEAST_ANGLE = 1e-4, 0.1  # of an array, in seconds; in radians, within which directions are the same
_ECHO_BINS, _ECHO_HERTZ = 15, 400  # over which the direct sound's cues are smooth; up to which a shift keeps the echo
_FAINT_ECHO = 0.001  # a squared length, under which there is no pattern to compare
_WELL_KNOWN = 8  # stretches, beyond which a place is known no better
_CLEARLY = 2.5  # the prominence at which a place counts as heard at once with another

# The weights in the log odds, from a logistic regression. The fourth was then doubled, which made fewer errors.
_ECHO, _ANGLE, _DISTANCE, _AT_ONCE, _BRIEF, _BIAS = 6.5, -2.0, -5.7, -7.0, 3.4, -6.8


def _echo_likeness(means: Array, weights: Array) -> Array:
    """Correlate the places' cues at low frequencies, less the part that is smooth over frequency."""
    totals = uniform_filter1d(weights, _ECHO_BINS, axis=1)[..., None]
    echoes = means - uniform_filter1d(means * weights[..., None], _ECHO_BINS, axis=1) / (totals + 1e-4)
    weights = weights / (1 + (FREQUENCIES[:, None] / _ECHO_HERTZ) ** 4)
    weighted = flat(echoes * weights[..., None])
    energies = flat((squares(echoes) + _FAINT_ECHO) * weights) @ flat(weights).T
    return weighted @ weighted.T / np.sqrt(energies * energies.T + TINY)


def _direct_differences(means: Array, weights: Array, counts: Array) -> tuple[Array, Array]:
    """Compare the places' direct sounds, on the pairs that have heard both.

    Returns the log of roughly the angle between each two, and how unlike their distances are.
    """
    shares = weights / (weights.sum(axis=1, keepdims=True) + TINY)
    shifts = np.exp(2j * np.pi * np.outer(_DELAYS, FREQUENCIES)).astype(np.complex64)
    correlations = (shifts @ ((means[..., 0] + 1j * means[..., 1]) * shares)).real
    delays, strengths = _DELAYS[correlations.argmax(axis=1)], correlations.max(axis=1)
    levels, heard = (means[..., 2] * shares).sum(axis=1), counts.sum(axis=1) + TINY
    common = np.minimum(heard[:, None], heard)

    def mean(values: Array) -> Array:
        return np.average(values, axis=2, weights=common)

    widths = np.abs(delays * (heard > TINY)).max(axis=0) + _LEAST_WIDTH
    angles = mean(np.log(np.abs(delays[:, None] - delays) / widths + _LEAST_ANGLE))
    return angles, np.sqrt(mean(strengths[:, None] - strengths) ** 2 + mean((levels[:, None] - levels) ** 2))


def _heard_at_once(onsets: Array) -> Array:
    """Return the share of the rarer place's time in which both are heard, from (blocks, places) onsets."""
    heard = (prominence(onsets, onsets.sum(axis=1), STRETCH) > _CLEARLY).astype(np.float32)
    both = heard.T @ heard
    return both / (np.minimum.outer(both.diagonal(), both.diagonal()) + STRETCH)


def odds_of_one_talker(places: Places, onsets: Array) -> Array:
    """Return the log odds that each two places are one talker. `onsets` are the (blocks, places) counts."""
    means, weights = places.sums / (places.counts[..., None] + TINY), places.counts / (places.counts + _TRUSTED)
    angles, distances = _direct_differences(means, weights, places.counts)
    return (
        _ECHO * _echo_likeness(means, weights)
        + _ANGLE * angles
        + _DISTANCE * distances
        + _AT_ONCE * np.sqrt(_heard_at_once(onsets))
        + _BRIEF / np.sqrt(np.minimum.outer(places.stretches, places.stretches).clip(max=_WELL_KNOWN))
        + _BIAS
    )


def grouped(odds: Array, seconds: Array, talkers: int | None) -> Array:
    """Join places by average linkage, while the odds favour it or until `talkers` are left.

    Returns (places, talkers), with a 1 in each row. Against the odds, those with few `seconds` are joined first.
    """
    members = np.eye(len(odds), dtype=np.float32)
    while members.shape[1] > (talkers or 1):
        shares = members / members.sum(axis=0)
        scores = shares.T @ odds @ shares
        np.fill_diagonal(scores, -np.inf)
        if scores.max() < 0:
            if not talkers:
                break
            scores *= np.minimum.outer(seconds @ members, seconds @ members)
        kept, gone = divmod(int(scores.argmax()), len(scores))
        members[:, kept] += members[:, gone]
        members = np.delete(members, gone, axis=1)
    return members
