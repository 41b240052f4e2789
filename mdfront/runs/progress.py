"""Progress bars on a terminal, and counts of what was done and skipped."""

import logging
import sys
from typing import Any

from mdfront.errors import InputError, NothingDoneError

log = logging.getLogger(__name__)


class _NoBar:
    def update(self, count: int = 1) -> None:
        """Logs get no bar."""

    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to erase."""


def progress_bar(total: int | None, unit: str, done: int = 0) -> Any:
    """Open a progress bar on a terminal. Elsewhere it shows nothing."""
    if not sys.stderr.isatty():
        return _NoBar()
    from tqdm import tqdm

    return tqdm(total=total, initial=done, unit=f" {unit}", leave=False, dynamic_ncols=True)


class Tally:
    """Counts utterances, and decides whether a bad one ends the run."""

    def __init__(self, skip_bad: bool) -> None:
        self.skip_bad, self.done, self.frames, self.skipped = skip_bad, 0, 0, 0

    def skip(self, reason: InputError | str) -> None:
        log.warning("skipped: %s", reason)
        self.skipped += 1

    def bad(self, error: InputError) -> None:
        if not self.skip_bad:
            raise InputError(f"{error}. To go on without such utterances, add --skip-bad")
        self.skip(error)

    def count(self, frames: int) -> None:
        self.done += 1
        self.frames += frames

    def close(self, source: str) -> None:
        if not self.done:
            raise NothingDoneError(
                f"{source} has no usable utterance ({self.skipped} skipped). Check it, and any warnings above"
            )

    def __str__(self) -> str:
        return f"{self.done} utterances ({self.frames} frames); skipped {self.skipped}"
