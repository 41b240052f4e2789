"""When each place is heard, and the turns that this makes."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mdfront.arrays import Array
from mdfront.spatial.diarisation.cues import BLOCK, Cues
from mdfront.spatial.diarisation.places import Places, flat, least_squares
from mdfront.spatial.diarisation.spectra import HOP, RATE

BLOCK_SECONDS = BLOCK * HOP / RATE
_BANDS = 14  # within which a block's onsets are taken as evenly spread
_PULL = 0.03  # of the shares towards a sum of 1. Without it the opposite cues of a call's two sides would cancel.
_SPAN = 3  # blocks that are judged together
_LEAST_ONSETS, _LEAST_SHARE = 10, 0.12  # of a talker who is heard in a block: so many, and this share of all others'
_CLEARLY = 2  # times as many, which each run of such blocks must reach
_LONGEST_PAUSE, _SHORTEST_TURN = 1.2, 0.4  # seconds


class Activity(NamedTuple):
    """What is heard in each block."""

    onsets: Array  # (blocks, places): the count that comes from each
    voiced: Array  # (blocks,), as in `Cues`
    powers: Array


class OnsetSharer:
    """Shares each block's onsets among places, so that their mean cues add up to the block's."""

    def __init__(self, places: Places) -> None:
        self.means = places.sums / (places.counts[..., None] + 1)  # A bin with few onsets is drawn towards 0.
        count, bins, pairs, _ = self.means.shape
        bands = (
            self.means.reshape(count, _BANDS, -1, pairs, 3).transpose(1, 3, 0, 2, 4).reshape(_BANDS * pairs, count, -1)
        )
        self.grams = flat(bands @ bands.swapaxes(1, 2)) * (_BANDS / bins)

    def __call__(self, cues: Cues) -> Activity:
        blocks, _, pairs = cues.counts.shape
        counts = uniform_filter1d(cues.counts.reshape(blocks, _BANDS, -1, pairs).sum(axis=2), _SPAN, axis=0)
        products = uniform_filter1d(flat(cues.sums) @ flat(self.means).T, _SPAN, axis=0)
        grams = (flat(counts) @ self.grams).reshape(blocks, len(self.means), -1)
        pull = _PULL * flat(counts).sum(axis=1, keepdims=True)
        shares = least_squares(grams + pull[..., None], products + pull)
        return Activity(shares * counts.sum(axis=1).max(axis=1, keepdims=True), cues.voiced, cues.powers)


def prominence(onsets: Array, everyone: Array, span: int = _SPAN) -> Array:
    """Return how far (blocks, talkers) onsets stand out from all (blocks,). A talker is heard where it is over 1."""
    onsets, everyone = uniform_filter1d(onsets, span, axis=0), uniform_filter1d(everyone, span)
    return onsets / (_LEAST_ONSETS + _LEAST_SHARE * (everyone[:, None] - onsets))


def spans_of(heard: Array) -> list[tuple[float, float]]:
    """Make one talker's turns, in seconds, from their prominence in each block."""
    spans: list[tuple[float, float]] = []
    for first, last in np.flatnonzero(np.diff(heard > 1, prepend=False, append=False)).reshape(-1, 2).tolist():
        if heard[first:last].max() > _CLEARLY:
            start = first * BLOCK_SECONDS
            if spans and start - spans[-1][1] <= _LONGEST_PAUSE:
                start, _ = spans.pop()
            spans.append((start, last * BLOCK_SECONDS))
    return [(start, end) for start, end in spans if end - start >= _SHORTEST_TURN]
