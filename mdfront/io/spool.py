"""Arrays that wait on disk, so that memory does not grow with the corpus."""

import tempfile

import numpy as np

from mdfront.arrays import Array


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
