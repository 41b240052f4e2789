"""The decorators behind every Numba kernel."""

import contextlib
import hashlib
import logging
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core import event
from numba.core.caching import IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast maths, but for estimated reciprocals and roots. Their last bit differs between processors: with AVX2 a sigmoid
# would never reach 1, and methods treat a cell whose mask is 1 as known.
_FAST_MATHS = {"nnan", "ninf", "nsz", "contract", "reassoc"}

# Kernels are serial: threads inside a pool of processes slow it or abort it.
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATHS, "error_model": "numpy", "nogil": True}


class _SharedCacheFile(IndexDataCacheFile):
    """Numba numbers a kernel's files as they come, so jobs that start together can give two entries one file.

    Here a file is named for its entry. A race then costs at worst a second compilation, also on NFS.
    """

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        with contextlib.suppress(OSError):  # A full disk is no reason to fail.
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})


class _Announcer(event.Listener):
    """Says so, once, if no cached kernel is found."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__.startswith("mdfront"):
            logging.getLogger(__name__).info("compiling kernels for this machine; later runs start at once")
            self.said = True

    def on_end(self, happening: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk where some folder is writable."""
    if not os.environ.get("MDFRONT_NO_CACHE"):
        # Numba found no writable folder, or keeps its cache in some other way.
        with contextlib.suppress(RuntimeError, AttributeError):
            cached = numba.njit(cache=True, **_OPTIONS)(function)
            cached._cache._cache_file.__class__ = _SharedCacheFile  # type: ignore[attr-defined]
            return cast(Function, cached)
    return cast(Function, numba.njit(**_OPTIONS)(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A function that emits LLVM instructions. Kernels call it without its first argument."""
    return numba.extending.intrinsic(function)


def inline(function: Function) -> Function:
    """A helper that melts into the loop that calls it, so that the loop still vectorises."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
