"""Arrays that wait on disk, so that memory does not grow with the corpus."""

import itertools
import math
import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np

from mdfront.arrays import Array, LazyRows, LazySignal, Signal, as_float32

LONG_SIGNAL = 1 << 21  # samples: two minutes at 16 kHz
_ROWS_AT_ONCE = 10_000


class Spool:
    """Keeps a group of arrays under each key, in a file that has no name and so is never left behind."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.places: dict[str, tuple[int, int]] = {}  # in the order of arrival

    def put(self, key: str, *arrays: Array) -> None:
        self.places[key] = self._file.seek(0, 2), len(arrays)
        for array in arrays:
            np.save(self._file, array, allow_pickle=False)

    def __getitem__(self, key: str) -> list[Array]:
        position, count = self.places[key]
        self._file.seek(position)
        return [np.load(self._file, allow_pickle=False) for _ in range(count)]

    def close(self) -> None:
        self._file.close()


def gathered(blocks: Iterable[Array]) -> Signal:
    """Consecutive blocks of samples as one signal, which waits on disk if it is long."""
    rest, held, length = iter(blocks), list[Array](), 0
    for block in rest:
        held.append(block)
        if (length := length + len(block)) > LONG_SIGNAL:
            return _on_disk(itertools.chain(held, rest))
    return as_float32(held[0] if len(held) == 1 else np.concatenate([np.empty(0, np.float32), *held]))


class Tape:
    """Blocks of float32 rows, or of samples, that wait in a file without a name."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._length, self._row = 0, tuple[int, ...]()

    def append(self, block: Array) -> None:
        self._row = block.shape[1:]
        if block.any():  # Digital silence stays a hole in the file.
            self._file.seek(4 * math.prod(self._row) * self._length)
            self._file.write(as_float32(block).data)
        self._length += len(block)

    def _read(self, first: int, last: int) -> Array:
        block = np.zeros((last - first, *self._row), np.float32)
        self._file.seek(4 * math.prod(self._row) * first)
        self._file.readinto(block.reshape(-1).data)
        return block

    def signal(self) -> LazySignal:
        return LazySignal(self._length, self._read)

    def rows(self) -> LazyRows:
        return LazyRows(self._length, self._read, *self._row)


def _on_disk(blocks: Iterable[Array]) -> LazySignal:
    tape = Tape()
    for block in blocks:
        tape.append(block)
    return tape.signal()


def columns_of(matrix: LazyRows) -> Iterator[Array]:
    """It reads the rows once, however many columns there are."""
    tape = Tape()
    spans = [(start, min(_ROWS_AT_ONCE, len(matrix) - start)) for start in range(0, len(matrix), _ROWS_AT_ONCE)]
    for start, count in spans:
        tape.append(matrix[start : start + count].T.ravel())
    cells = tape.signal()
    for column in range(matrix.columns):
        places = ((start * matrix.columns + column * count, count) for start, count in spans)
        yield np.concatenate([cells[first : first + count] for first, count in places])
