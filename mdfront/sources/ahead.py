"""Looking at the first utterances of a source, to decide what it holds."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from mdfront.arrays import Array, LazyRows
from mdfront.errors import InputError
from mdfront.sources.base import Source, Utterance, Wrapper

_FRAMES, _UTTERANCES, _RECORDINGS = 20_000, 200, 10  # the most that are looked at
_COLUMNS = 13  # whose means show whether a long matrix was normalised


def _sample_of(matrix: LazyRows) -> Array:
    """Return the first rows, or all if their mean is near zero: only the whole shows whether it was normalised."""
    blocks = (matrix[first : first + _FRAMES] for first in range(0, len(matrix), _FRAMES))
    start = matrix[:_FRAMES]
    with np.errstate(all="ignore"):
        mean = sum(block.sum(axis=0, dtype=float) for block in blocks) / len(matrix)
        is_centred = np.all(np.abs(mean)[:_COLUMNS] < start.std(axis=0)[:_COLUMNS] / 2)
    return matrix[:] if is_centred else start


class ReadAhead(Wrapper):
    """A source whose first utterances can be looked at, and still come in their turn."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self._rest, self._ahead = iter(inner), list[Utterance]()

    def __iter__(self) -> Iterator[Utterance]:
        while self._ahead:
            yield self._ahead.pop(0)
        yield from self._rest

    def sample(self) -> dict[str, Array]:
        """Return the first stored matrices, by key."""
        frames, found = 0, {}
        for utterance in self._rest:
            self._ahead.append(utterance)
            assert utterance.features is not None
            stored = utterance.features
            found[utterance.key] = _sample_of(stored) if isinstance(stored, LazyRows) else stored
            frames += len(found[utterance.key])
            if frames >= _FRAMES or (frames and len(found) >= _UTTERANCES):
                break
        return found

    def first_rate(self, rate_of: Callable[[Utterance], int]) -> int | None:
        """Return the rate of the first recording that can be read. The others are reported when their turn comes."""
        for utterance in itertools.islice(self._rest, _RECORDINGS):
            self._ahead.append(utterance)
            with suppress(InputError):
                return rate_of(utterance)
        return None
