"""The decorators behind every Numba kernel."""

import contextlib
import logging
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core import event

from mdfront.kernels.cache import load_quickly, share_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast maths, but for estimated reciprocals and roots. Their last bit differs between processors: with AVX2 a sigmoid
# would never reach 1, and methods treat a cell whose mask is 1 as known.
_FAST_MATHS = {"nnan", "ninf", "nsz", "contract", "reassoc"}

# Kernels are serial: threads inside a pool of processes slow it or abort it.
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATHS, "error_model": "numpy", "nogil": True}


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
        with contextlib.suppress(RuntimeError):  # Numba found no writable folder.
            cached = numba.njit(cache=True, **_OPTIONS)(function)
            share_cache(cached)
            load_quickly(cached)
            return cast(Function, cached)
    return cast(Function, numba.njit(**_OPTIONS)(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A function that emits LLVM instructions. Kernels call it without its first argument."""
    return numba.extending.intrinsic(function)


def inline(function: Function) -> Function:
    """A helper that melts into the loop that calls it, so that the loop still vectorises."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
