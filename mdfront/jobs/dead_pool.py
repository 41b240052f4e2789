"""Letting go of a pool whose workers were killed. This is the only use of private names of `concurrent.futures`."""

import contextlib
import sys
from concurrent.futures import ProcessPoolExecutor


def release(pool: ProcessPoolExecutor) -> bool:
    """Close the pipe to a pool's workers, and say whether it was found. Before Python 3.11.5 a send never ends else."""
    reader = getattr(getattr(pool, "_call_queue", None), "_reader", None)
    if reader is None:
        return False
    if sys.version_info < (3, 11, 5):  # A second close would race with theirs.
        with contextlib.suppress(OSError):
            reader.close()
    return True
