"""Normalising by speaker: utterances wait on disk until every speaker's statistics are whole."""

from collections.abc import Iterator

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.spool import SpooledArrays
from mdfront.runs.source import Source


class BySpeaker:
    """The speakers are the source's. Where it has none, each utterance is its own."""

    def __init__(self, source: Source) -> None:
        self.speakers, self.tally = source.speakers, source.tally
        self.listed = source.options.utt2spk or source.options.in_folder("utt2spk")
        self.spool = SpooledArrays()
        self.stats: dict[str, Array] = {}

    def _speaker(self, key: str) -> str:
        return key if self.speakers is None else self.speakers[key]

    def add(self, key: str, stats: Array, *arrays: Array) -> None:
        if self.speakers is not None and key not in self.speakers:
            return self.tally.bad(InputError(f"{self.listed} lacks utterance {key}. Add its speaker"))
        self.stats[self._speaker(key)] = self.stats.get(self._speaker(key), 0) + stats
        self.spool.put(key, *arrays)

    def __len__(self) -> int:
        return len(self.spool.places)

    def __iter__(self) -> Iterator[tuple[str, Array, list[Array]]]:
        """Each key in its order, its speaker's statistics, and its arrays."""
        return ((key, self.stats[self._speaker(key)], self.spool[key]) for key in self.spool.places)
