"""Bytes that came through a pipe, kept so that they can be read again."""

import io
import itertools
import os
import tempfile
import weakref
from collections.abc import Iterable
from typing import IO, Any

LONG_BYTES = 1 << 24


class Stash:
    """Bytes that wait in a file without a name."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._size = sum(map(self._file.write, chunks))
        self._file.flush()

    def __len__(self) -> int:
        return self._size

    def read_at(self, position: int, count: int) -> bytes:
        if hasattr(os, "pread"):  # Forked workers share the file's own position.
            return os.pread(self._file.fileno(), count, position)
        self._file.seek(position)
        return self._file.read(count)

    def __reduce__(self) -> Any:
        return bytes, (reader_of(self).read(),)  # Another process cannot reach its file.


class _Reader(io.RawIOBase):
    def __init__(self, stash: Stash) -> None:
        self.stash, self.position = stash, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = (0, self.position, len(self.stash))[whence]
        self.position = max(0, origin + offset)
        return self.position

    def readinto(self, buffer: Any) -> int:
        data = self.stash.read_at(min(self.position, len(self.stash)), len(buffer))
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)


def stashed(chunks: Iterable[bytes]) -> bytes | Stash:
    """Joined in memory, or on disk if they are many."""
    rest, held, size = iter(chunks), [], 0
    for chunk in rest:
        held.append(chunk)
        if (size := size + len(chunk)) > LONG_BYTES:
            return Stash(itertools.chain(held, rest))
    return b"".join(held)


def reader_of(data: bytes | Stash) -> IO[bytes]:
    return io.BufferedReader(_Reader(data)) if isinstance(data, Stash) else io.BytesIO(data)
