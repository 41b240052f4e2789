"""Who speaks when, from the microphones alone: each seat has its own pattern of differences between them.

The recording is read three times, a window at a time: for the channels that hear speech, for the places from which
sounds come, and for when each place is heard. The constants were chosen on benchmarks/meeting_dev_set.py.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mdfront.arrays import LazySignal, Signal
from mdfront.features.resampling import resample
from mdfront.spatial.diarisation.activity import Activity, OnsetSharer, prominence, spans_of
from mdfront.spatial.diarisation.cues import BLOCK, Microphones
from mdfront.spatial.diarisation.grouping import grouped, odds_of_one_talker
from mdfront.spatial.diarisation.places import STRETCH, Places, coherence_of, merged, stretches_of, without_mixtures
from mdfront.spatial.diarisation.spectra import HOP, RATE
from mdfront.spatial.diarisation.voices import talking_places

_WINDOW = 30  # stretches


def _at_own_rate(channel: Signal, rate: int) -> Signal:
    """Resample a channel as it is read."""
    return resample(LazySignal(len(channel), lambda first, last: channel[first:last]), rate, RATE)


def _windows(samples: int) -> list[range]:
    """Cut a recording into even windows of whole stretches. Returns each one's frames."""
    stretches = -(-samples // (STRETCH * BLOCK * HOP))
    count = -(-stretches // _WINDOW)
    edges = [STRETCH * BLOCK * (stretches * n // count) for n in range(count + 1)]
    return list(itertools.starmap(range, itertools.pairwise(edges)))


def _places(microphones: Microphones, windows: list[range]) -> Places:
    """Gather the places of all windows. Their number is bounded, so time grows only with the length."""
    known: list[Places] = []
    for frames in windows:
        new = merged(stretches_of(microphones.cues(frames)))
        known = [without_mixtures(merged(*known, new))]
    return known[0]


def _activity(microphones: Microphones, windows: list[range], places: Places) -> Activity:
    """Find how much is heard from each place in each block."""
    parts = map(OnsetSharer(places), map(microphones.cues, windows))
    return Activity(*map(np.concatenate, zip(*parts, strict=True)))


def find_turns(channels: Sequence[Signal], rate: int, talkers: int | None = None) -> list[tuple[int, float, float]]:
    """Find who speaks when in aligned channels of one length.

    Returns (talker, start, end) in seconds, by their starts. Talkers count from 0, in the order of their first turns.
    Given their count, it finds that many, unless speech comes from fewer places.
    """
    if not len(channels[0]):
        return []
    duration, channels = len(channels[0]) / rate, [_at_own_rate(channel, rate) for channel in channels]
    windows = _windows(len(channels[0]))
    microphones = Microphones.among(channels, windows)
    if not microphones.channels or not len((places := _places(microphones, windows)).sums):
        return []
    activity = _activity(microphones, windows, places)
    if not len(talking := talking_places(activity, coherence_of(places), talkers or 1)):
        return []
    seats, speech = places.rows(talking), activity.onsets[:, talking]
    members = grouped(odds_of_one_talker(seats, speech), seats.stretches, talkers)
    heard = prominence(speech @ members, activity.onsets.sum(axis=1))
    spans = sorted(filter(None, map(spans_of, heard.T)))
    turns = [(talker, start, min(end, duration)) for talker, own in enumerate(spans) for start, end in own]
    return sorted(turns, key=lambda turn: turn[1])
