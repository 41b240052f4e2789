"""Which places are talkers, and which are noise or the chatter of the background."""

import numpy as np

from mdfront.arrays import Array
from mdfront.spatial.diarisation.activity import BLOCK_SECONDS, Activity
from mdfront.spatial.diarisation.cues import TINY

_LEADING_ONSETS = 30  # with which a place leads in a block, if they are most of the block's
_LEAST_VOICED, _VOICED_A_SECOND = 3, 2  # frames of a talker, while they lead
_FLOOR_SHARE, _LOUD_SHARE = 0.05, 0.75  # the quantiles of power: of all blocks, and of those in which a place leads
_FAINT_DB, _FAINT_SHARE = 12, 0.56  # of chatter's level over the floor; that share of the usual talker's
_DIRECT = 0.6  # the coherence from which a voice is near, however faint


def _is_chatter(powers: Array, leads: Array, coherence: Array) -> Array:
    """Mark the voices that are diffuse, and faint beside both the floor and the usual talker."""
    floor = np.quantile(powers[powers > 0], _FLOOR_SHARE)
    levels = 10 * np.log10([np.quantile(powers[blocks], _LOUD_SHARE) / floor + TINY for blocks in leads.T])
    usual = np.average(levels, weights=leads.sum(axis=0) * coherence**2)
    return (levels < min(_FAINT_DB, _FAINT_SHARE * usual)) & (coherence < _DIRECT)


def talking_places(activity: Activity, coherence: Array, least: int) -> Array:
    """Return the numbers of the places that are talkers. Chatter counts too, if there would be fewer than `least`."""
    onsets = activity.onsets
    leads = (2 * onsets > onsets.sum(axis=1, keepdims=True)) & (onsets > _LEADING_ONSETS)
    needed = np.maximum(_LEAST_VOICED, _VOICED_A_SECOND * BLOCK_SECONDS * leads.sum(axis=0))
    (voices,) = np.nonzero(activity.voiced @ leads >= needed)
    if not len(voices):
        return voices
    near = voices[~_is_chatter(activity.powers, leads[:, voices], coherence[voices])]
    return near if len(near) >= least else voices
