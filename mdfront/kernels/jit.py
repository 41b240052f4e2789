"""The decorators behind every Numba kernel."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels are serial: threads inside a pool of processes slow it or abort it.
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "nogil": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk where some folder is writable."""
    if not os.environ.get("MDFRONT_NO_CACHE"):
        try:
            return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
        except RuntimeError:  # Numba found no writable cache folder.
            pass
    return cast(Function, numba.njit(**_OPTIONS)(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A function that emits LLVM instructions. Kernels call it without its first argument."""
    return numba.extending.intrinsic(function)


def inline(function: Function) -> Function:
    """A helper that melts into the loop that calls it, so that the loop still vectorises."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
