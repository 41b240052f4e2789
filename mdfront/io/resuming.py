"""How a run that can be resumed keeps others out of its folder, and knows which of its results are still current.

A mirrored folder of recordings needs neither, as each file appears whole and carries a digest of its input.
"""

import hashlib
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mdfront.errors import InputError
from mdfront.io.inputs import files_behind

log = logging.getLogger(__name__)

LOCK = ".mdfront.lock"


def fingerprint(settings: object, locations: Iterable[object] = ()) -> str:
    """Digest all that a result depends on: settings, and the size and age of each file that the locations read."""
    names = sorted({name for location in locations if location for name in files_behind(str(location))})
    stamps = [(name, (status := os.stat(name)).st_size, status.st_mtime_ns) for name in filter(os.path.isfile, names)]
    return hashlib.sha256(repr((settings, stamps)).encode(errors="replace")).hexdigest()[:20]


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make a folder, and refuse it to every other run until the block ends or this one dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"another run is writing {folder}. Wait for it, or stop it") from None
    except (OSError, NotImplementedError):
        log.info("%s cannot be locked; start no second run on it", folder)
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
