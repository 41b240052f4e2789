"""A kernel cache that jobs can fill together. This is the only use of Numba's private names.

Numba numbers a kernel's files as they come, so jobs that start together can give two entries one file. It offers no
public way to name them. Where its insides differ from what this expects, its own cache stays in place.
"""

import contextlib
import hashlib
from typing import Any

_NEEDED = ("_data_name", "_save_data", "_save_index", "_load_index")


def share_cache(dispatcher: Any) -> bool:
    """Name each of a kernel's files for its entry. A race then costs at worst a second compilation, also on NFS."""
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
