"""Data that waits on disk, so that memory does not grow with a recording or a corpus."""

import io
import itertools
import math
import os
import tempfile
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from mdfront.arrays import Array, LazyRows, LazySignal, Signal, as_float32

LONG_SIGNAL = 1 << 21  # samples: two minutes at 16 kHz
LONG_BYTES = 1 << 24
_ROWS_AT_ONCE = 10_000


class Spool:
    """Bytes in a temporary file that has no name, and so is never left behind. All of this module rests on it."""

    def __init__(self, chunks: Iterable[bytes | bytearray] = ()) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._size = 0
        for chunk in chunks:
            self.write(chunk)

    def __len__(self) -> int:
        return self._size

    def __reduce__(self) -> Any:
        return bytes, (reader_of(self).read(),)  # Another process cannot reach its file.

    def write(self, data: bytes | bytearray | memoryview) -> None:
        """Append bytes."""
        self._file.seek(self._size)
        rest = memoryview(data).cast("B")
        while rest:  # A buffer would keep what a full disk refused, and fail again when the file closes.
            self._size += (written := self._file.write(rest))
            rest = rest[written:]

    def skip(self, count: int) -> None:
        """Append zeros, as a hole that takes no room on the disk."""
        self._size += count
        self._file.truncate(self._size)

    def read(self, position: int, count: int) -> bytes:
        """Return up to `count` bytes from `position` on."""
        if hasattr(os, "pread"):  # Forked workers share the file's own position.
            return os.pread(self._file.fileno(), count, position)
        self._file.seek(position)
        return self._file.read(count)


class _Reader(io.RawIOBase):
    def __init__(self, spool: Spool, position: int) -> None:
        self.spool, self.position = spool, position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = (0, self.position, len(self.spool))[whence]
        self.position = max(0, origin + offset)
        return self.position

    def readinto(self, buffer: Any) -> int:
        data = self.spool.read(min(self.position, len(self.spool)), min(len(buffer), LONG_BYTES))
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)


def reader_of(data: bytes | Spool) -> io.BufferedReader | io.BytesIO:
    """Open bytes as a seekable file, wherever they are kept."""
    return io.BufferedReader(_Reader(data, 0)) if isinstance(data, Spool) else io.BytesIO(data)


def spooled(chunks: Iterable[bytes]) -> bytes | Spool:
    """Join chunks in memory, or on disk if they are many."""
    rest, held, size = iter(chunks), [], 0
    for chunk in rest:
        held.append(chunk)
        if (size := size + len(chunk)) > LONG_BYTES:
            return Spool(itertools.chain(held, rest))
    return b"".join(held)


class SpooledArrays:
    """A group of arrays under each key."""

    def __init__(self) -> None:
        self._spool = Spool()
        self.places: dict[str, tuple[int, int]] = {}  # each key's position and count of arrays, in order of arrival

    def put(self, key: str, *arrays: Array) -> None:
        """Keep the arrays under a new key."""
        self.places[key] = len(self._spool), len(arrays)
        for array in arrays:
            np.save(self._spool, array, allow_pickle=False)

    def __getitem__(self, key: str) -> list[Array]:
        position, count = self.places[key]
        reader = io.BufferedReader(_Reader(self._spool, position))
        return [np.load(reader, allow_pickle=False) for _ in range(count)]


class SpooledRows:
    """Consecutive blocks of float32 rows, or of samples."""

    def __init__(self, blocks: Iterable[Array] = ()) -> None:
        self._spool, self._length, self._row = Spool(), 0, tuple[int, ...]()
        for block in blocks:
            self.append(block)

    def append(self, block: Array) -> None:
        """Add a block. Digital silence takes no room."""
        self._row = block.shape[1:]
        self._length += len(block)
        if block.any():
            self._spool.write(as_float32(block).data)
        else:
            self._spool.skip(4 * block.size)

    def _read(self, first: int, last: int) -> Array:
        block = np.empty((last - first, *self._row), np.float32)
        io.BufferedReader(_Reader(self._spool, 4 * math.prod(self._row) * first)).readinto(block.reshape(-1).data)
        return block

    def signal(self) -> LazySignal:
        """Return the samples so far, to be read by slicing."""
        return LazySignal(self._length, self._read)

    def rows(self) -> LazyRows:
        """Return the rows so far, to be read by slicing."""
        return LazyRows(self._length, self._read, *self._row)


def gathered(blocks: Iterable[Array]) -> Signal:
    """Join consecutive blocks of samples into one signal, which waits on disk if it is long."""
    rest, held, length = iter(blocks), list[Array](), 0
    for block in rest:
        held.append(block)
        if (length := length + len(block)) > LONG_SIGNAL:
            return SpooledRows(itertools.chain(held, rest)).signal()
    return as_float32(held[0] if len(held) == 1 else np.concatenate([np.empty(0, np.float32), *held]))


def gathered_columns(blocks: Iterable[Array], count: int) -> list[Signal]:
    """Join consecutive blocks of so many columns into a signal for each. Reading one does not read the others."""
    starts = [0]

    def transposed() -> Iterator[Array]:
        for block in blocks:
            starts.append(starts[-1] + len(block))
            yield block.T.ravel()

    cells = gathered(transposed())

    def read(column: int, first: int, last: int) -> Array:
        parts = [np.empty(0, np.float32)]
        for start, stop in itertools.pairwise(starts[bisect_right(starts, first) - 1 : bisect_left(starts, last) + 1]):
            offset = start * (count - 1) + column * (stop - start)
            parts.append(cells[offset + max(first, start) : offset + min(last, stop)])
        return np.concatenate(parts)

    if count == 1:
        return [cells]
    columns = [LazySignal(starts[-1], partial(read, column)) for column in range(count)]
    return [column if isinstance(cells, LazySignal) else column[:] for column in columns]


def columns_of(matrix: LazyRows) -> Iterator[Array]:
    """Yield each column of a long matrix. The rows are read once, however many columns there are."""
    blocks = (matrix[start : start + _ROWS_AT_ONCE] for start in range(0, len(matrix), _ROWS_AT_ONCE))
    return (column[:] for column in gathered_columns(blocks, matrix.columns))
