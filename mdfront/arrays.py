"""The array types that pass between modules."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mdfront.errors import InputError

Array = NDArray[Any]


@dataclass(frozen=True)
class LazySignal:
    """A long recording that is never in memory whole. Slicing it gives an array."""

    length: int
    read: Callable[[int, int], Array]  # from a first sample, up to a last

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice) -> Array:
        first, last, _ = span.indices(self.length)
        return self.read(first, max(first, last))

    def __reduce__(self) -> Any:
        return np.asarray, (self[:],)  # Another process cannot reach its file.


@dataclass(frozen=True)
class LazyRows(LazySignal):
    """Likewise for a long matrix, whose slices are rows."""

    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.length, self.columns


Signal: TypeAlias = Array | LazySignal  # mono float32 samples in ±1
Matrix: TypeAlias = Array | LazyRows
Samples = TypeVar("Samples", bound=Signal)
_BLOCK = 1 << 20
_CACHE_LINE = 64  # bytes


def as_array(values: Any, what: str) -> Array:
    """Make an array of real numbers from an array, nested lists or a torch tensor. Errors call it `what`."""
    if hasattr(values, "detach"):
        values = values.detach().cpu()
        values = (values.float() if values.is_floating_point() and values.element_size() < 4 else values).numpy()
    if isinstance(values, bytes | bytearray):
        raise InputError(f"{what} is bytes. Make an array of them, as with numpy.frombuffer(data, '<i2')")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        array = np.empty(0, object)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} cannot be read: the values are not numbers, or not in even rows. Give an array")
    return array


def as_float32(values: ArrayLike) -> Array:
    """Return the values as writable, C-ordered float32. Any other layout makes Numba compile a kernel again."""
    array = np.asarray(values, np.float32, order="C")
    return array if array.flags.behaved else array.copy()


def aligned(values: Array, dtype: type = np.float32) -> Array:
    """Copy an array to the start of a cache line. A kernel's load across two lines costs double."""
    size = values.size * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    copy: Array = room[-room.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(values.shape)
    copy[...] = values
    return copy


def stretch_of(signal: Signal, start: int, stop: int) -> Signal:
    """Return the samples from `start` up to `stop`, without reading them."""
    return LazySignal(stop - start, lambda first, last: signal[start + first : start + last])


def without_offset(samples: Samples) -> Samples:
    """Subtract the mean from samples. A lazy signal stays lazy."""
    total = sum(samples[first : first + _BLOCK].sum(dtype=float) for first in range(0, len(samples), _BLOCK))
    offset = np.float32(total / max(len(samples), 1))
    if isinstance(samples, LazySignal):
        return cast(Samples, LazySignal(len(samples), lambda first, last: samples[first:last] - offset))
    return cast(Samples, samples - offset)


def energy_of(samples: Signal) -> float:
    """Return the sum of the squared samples, leaving out any constant offset."""
    blocks = (samples[first : first + _BLOCK] for first in range(0, len(samples), _BLOCK))
    return sum(len(block) * float(block.var(dtype=float)) for block in blocks)


def row_means(matrix: Array) -> Array:
    """Return the mean of each float32 row. On short rows it is several times quicker than NumPy's."""
    return matrix @ np.full(matrix.shape[1], 1 / matrix.shape[1], np.float32)


def log_mean_exp(values: Array) -> Array:
    """Average log powers along the first axis as powers, and return the log of that."""
    peak = values.max(axis=0)
    return np.log(np.exp(values - peak).sum(axis=0) / np.float32(len(values))) + peak


def quantile(values: Array, share: float) -> Array:
    """Return each column's value at a share of the way up. On small arrays it is far quicker than NumPy's."""
    columns = values.T.copy()
    columns.sort()
    return columns[:, int(share * (len(values) - 1))].copy()


class Rows:
    """The recent rows of a stream, by their numbers since its start."""

    def __init__(self) -> None:
        self._rows: Array = np.empty(0, np.float32)
        self.end = 0

    def append(self, rows: Array) -> None:
        self._rows = np.concatenate([self._rows, rows]) if len(self._rows) else rows.copy()
        self.end += len(rows)

    def peek(self, first: int, last: int) -> Array:
        start = self.end - len(self._rows)
        assert first >= start
        return self._rows[first - start : last - start]

    def between(self, first: int, last: int) -> Array:
        """Return these rows, and forget those before them."""
        self._rows = self.peek(first, self.end)
        return self._rows[: last - first]
