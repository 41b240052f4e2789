"""Normalising by speaker: utterances wait on disk until every speaker's statistics are whole."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.spool import SpooledArrays
from mdfront.sources.input import Input
from mdfront.workers.features import Features


class BySpeaker:
    """Keeps utterances' arrays, and sums their speakers' statistics. Without speakers, each utterance is its own."""

    def __init__(self, source: Input) -> None:
        self.speakers, self.tally = source.speakers, source.tally
        self.listed = source.flags.utt2spk or source.flags.in_folder("utt2spk")
        self.spool = SpooledArrays()
        self.stats: dict[str, Array] = {}

    def _speaker(self, key: str) -> str:
        return key if self.speakers is None else self.speakers[key]

    def add(self, key: str, stats: Array, *arrays: Array) -> None:
        """Keep an utterance's arrays, and add its statistics to its speaker's."""
        if self.speakers is not None and key not in self.speakers:
            return self.tally.bad(InputError(f"{self.listed} lacks utterance {key}. Add its speaker"))
        self.stats[self._speaker(key)] = self.stats.get(self._speaker(key), 0) + stats
        self.spool.put(key, *arrays)

    def __iter__(self) -> Iterator[tuple[str, Array, list[Array]]]:
        """Yield each key in its order, with its speaker's statistics and its arrays."""
        return ((key, self.stats[self._speaker(key)], self.spool[key]) for key in self.spool.places)


def _with_speakers_stats(results: Iterable[Features], source: Input) -> Iterator[Features]:
    waiting = BySpeaker(source)
    for key, seconds, *matrices, stats in results:
        waiting.add(key, stats if stats.size else np.zeros(()), np.array(seconds), *(rows[:] for rows in matrices))
    for key, stats, (duration, features, mask, variance) in waiting:
        yield Features(key, float(duration), features, mask, variance, stats)


def normalised(
    results: Iterable[Features], source: Input, by: str, normalise: Callable[[Array, Array], Array]
) -> Iterator[Features]:
    """Apply `normalise` to each result's features and the statistics of its "utterance" or its "speaker"."""
    for result in _with_speakers_stats(results, source) if by == "speaker" else results:
        yield result._replace(features=normalise(result.features[:], result.stats)) if len(result.features) else result
