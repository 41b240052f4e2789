"""The decorators behind every Numba kernel."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numba.extending
import platformdirs
from numba.core import event

from mdfront.kernels.linking import ClosedCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast maths, but for estimated reciprocals and roots. Their last bit differs between processors: with AVX2 a sigmoid
# would never reach 1, and methods treat a cell whose mask is 1 as known.
_FAST_MATHS = {"nnan", "ninf", "nsz", "contract", "reassoc"}

# Kernels are serial: threads inside a pool of processes slow it or abort it.
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATHS, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_LOCK_SECONDS = 10

# Where arrays may overlap, LLVM runs a scalar form of a loop, which rounds otherwise than the vector form. Since
# version 18 it checks that once for a nest of loops, on ranges that can reach into a neighbour on the heap. The last
# bit would then depend on where the arrays lie. An older LLVM would take the option for -h, and exit.
if llvmlite.binding.llvm_version_info >= (18,):
    llvmlite.binding.set_option("mdfront", "-hoist-runtime-checks=false")


class _CacheGuard(event.Listener):
    """Says once that kernels are being compiled, and holds a lock while Numba stores one.

    Numba numbers a kernel's files as they come, so jobs that start together could give two signatures one file.
    It stores a kernel between the end of its compilation and the next release of its own compiler lock.
    """

    def __init__(self) -> None:
        self.announced, self.held = False, contextlib.ExitStack()

    def on_start(self, happening: Any) -> None:
        if _is_ours(happening) and not self.announced:
            logging.getLogger(__name__).info("compiling kernels for this machine; later runs start at once")
            self.announced = True

    def on_end(self, happening: Any) -> None:
        self.held.close()
        if _is_ours(happening) and (folder := _cache_folder()):
            from filelock import FileLock

            with contextlib.suppress(OSError, NotImplementedError):  # Some network disks have no locks.
                self.held.enter_context(FileLock(os.path.join(folder, "lock"), timeout=_LOCK_SECONDS))


def _is_ours(happening: Any) -> bool:
    return happening.kind == "numba:compile" and happening.data["dispatcher"].py_func.__module__.startswith("mdfront")


_guard = _CacheGuard()
event.register("numba:compile", _guard)
event.register("numba:compiler_lock", _guard)


@cache
def _cache_folder() -> str | None:
    """Make the folder for compiled kernels. Returns None if caching is off, or the folder cannot be written.

    Numba's own choice is inside the package, where the files would outlive `pip uninstall` and hide the next install.
    Each install gets a folder of its own, since Numba does not notice that a helper in another file has changed.
    """
    if os.environ.get("MDFRONT_NO_CACHE"):
        return None
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mdfront", appauthor=False)
    folder = os.path.join(root, f"kernels-{int(os.path.getmtime(__file__))}")
    try:
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")  # Only this shows a full quota.
    except OSError:
        return None
    return folder


def kernel(function: Function) -> Function:
    """Compile on first use, and cache the result on disk if that can be done."""
    compiled = numba.njit(pipeline_class=ClosedCompiler, **_OPTIONS)(function)
    if folder := _cache_folder():
        config: Any = numba.config
        usual_folder = config.CACHE_DIR  # Other packages' kernels keep it.
        config.CACHE_DIR = folder
        with contextlib.suppress(RuntimeError):  # Numba could write nowhere.
            compiled.enable_caching()
        config.CACHE_DIR = usual_folder
    return cast(Function, compiled)


def intrinsic(function: Callable[..., Any]) -> Any:
    """A function that emits LLVM instructions. Kernels call it without its first argument."""
    return numba.extending.intrinsic(function)


def inline(function: Function) -> Function:
    """Compile a helper into the loop that calls it, so that the loop still vectorises. Only kernels call it."""
    return cast(Function, numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function))
