"""Arrays that wait on disk, so that memory does not grow with the corpus."""

import itertools
import tempfile
import weakref
from collections.abc import Iterable

import numpy as np

from mdfront.arrays import Array, LazySignal, Signal, as_float32

LONG_SIGNAL = 1 << 23  # samples: 9 minutes at 16 kHz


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


def _on_disk(blocks: Iterable[Array]) -> LazySignal:
    file = tempfile.TemporaryFile()  # noqa: SIM115

    def read(first: int, last: int) -> Array:
        samples = np.empty(last - first, np.float32)
        file.seek(samples.itemsize * first)
        file.readinto(samples.data)
        return samples

    weakref.finalize(read, file.close)
    length = 0
    for block in blocks:
        if block.any():  # Digital silence stays a hole in the file.
            file.seek(4 * length)
            file.write(as_float32(block).data)
        length += len(block)
    file.truncate(4 * length)
    return LazySignal(length, read)
