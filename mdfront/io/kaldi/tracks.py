"""Separated utterances, put back at their times in the recording, where scoring against an `stm` looks for them.

Utterances that overlap cannot share a file, so a recording becomes a few tracks, with silence between the utterances.
Each track stands for the same file and channel in `reco2file_and_channel`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal

_BLOCK = 1 << 18


class Placed(NamedTuple):
    """An utterance, and the sample of its recording at which it starts."""

    start: int
    key: str
    samples: Signal

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)


def tracks_of(utterances: list[Placed]) -> list[list[Placed]]:
    """Share a recording's utterances among as few tracks as can hold them, each in the order of time."""
    tracks: list[list[Placed]] = []
    for utterance in sorted(utterances, key=lambda utterance: (utterance.start, utterance.key)):
        free = next((track for track in tracks if track[-1].stop <= utterance.start), None)
        if free is None:
            tracks.append(free := [])
        free.append(utterance)
    return tracks


def blocks_of(track: list[Placed]) -> Iterator[Array]:
    """Yield a track's samples, up to the end of its last utterance."""
    position = 0
    for utterance in track:
        for first in range(position, utterance.start, _BLOCK):
            yield np.zeros(min(_BLOCK, utterance.start - first), np.float32)
        for first in range(0, len(utterance.samples), _BLOCK):
            yield utterance.samples[first : first + _BLOCK]
        position = utterance.stop
