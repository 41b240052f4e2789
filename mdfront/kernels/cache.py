"""Two repairs to the cache of a kernel. This is the only use of Numba's private names.

Numba offers no public way to make either. Where its insides differ from what this expects, its own ways stay.
"""

import contextlib
import hashlib
from typing import Any

import numba.core.runtime

_NEEDED = ("_data_name", "_save_data", "_save_index", "_load_index")


def share_cache(dispatcher: Any) -> bool:
    """Name each of a kernel's files for its entry. A race then costs at worst a second compilation, also on NFS.

    Numba numbers the files as they come, so jobs that start together can give two entries one file.
    """
    files: Any = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if not all(hasattr(files, name) for name in _NEEDED):
        return False

    def save(key: Any, data: Any) -> None:
        name = files._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        with contextlib.suppress(OSError):  # A full disk is no reason to fail.
            files._save_data(name, data)
            files._save_index(files._load_index() | {key: name})

    files.save = save
    return True


def load_quickly(dispatcher: Any) -> bool:
    """Load a cached kernel with Numba's runtime alone.

    Numba first imports all that it can compile, which takes a third of a second. It still does so before it compiles.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    runtime: Any = getattr(numba.core.runtime, "rtsys", None)
    if not (hasattr(cache, "_load_overload") and hasattr(runtime, "initialize")):
        return False

    def load(signature: Any, context: Any) -> Any:
        runtime.initialize(context)
        try:
            return cache._load_overload(signature, context)
        except OSError:  # Windows locks a file that another job is writing.
            return None

    cache.load_overload = load
    return True
