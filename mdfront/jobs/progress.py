"""Progress bars on a terminal, and counts of what was done and skipped."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from types import SimpleNamespace
from typing import Any

from mdfront.errors import InputError, NothingDoneError, Result, TooShortError, attempt

log = logging.getLogger(__name__)


def progress_bar(total: int | None, unit: str, done: int = 0) -> Any:
    """Open a progress bar on a terminal. Elsewhere it shows nothing, and tqdm is not imported."""
    if not sys.stderr.isatty():
        return nullcontext(SimpleNamespace(update=lambda count=1: None))
    from tqdm import tqdm

    return tqdm(total=total, initial=done, unit=f" {unit}", leave=False, dynamic_ncols=True)


class Tally:
    """Counts utterances, and decides whether a bad one ends the run."""

    def __init__(self, skip_bad: bool) -> None:
        self.skip_bad, self.done, self.frames, self.skipped = skip_bad, 0, 0, 0

    def skip(self, reason: InputError | str, utterances: int = 1) -> None:
        """Warn of utterances that are left out, and count them."""
        log.warning("skipped: %s", reason)
        self.skipped += utterances

    def bad(self, error: InputError, utterances: int = 1) -> None:
        """End the run with an error, unless such utterances are to be skipped."""
        if not (self.skip_bad or isinstance(error, TooShortError)):
            raise InputError(f"{error}. To go on without such utterances, add --skip-bad")
        self.skip(error, utterances)

    def survivors(self, work: Callable[[Any], Result | None], items: Iterable[Any]) -> Iterator[Result]:
        """Yield `work` of each item, but for those that are bad and those for which it gives None."""
        for item in items:
            if isinstance(result := attempt(work, item), InputError):
                self.bad(result)
            elif result is not None:
                yield result

    def count(self, frames: int) -> None:
        """Count an utterance that is done."""
        self.done += 1
        self.frames += frames

    def close(self, source: str) -> None:
        """Raise `NothingDoneError` if no utterance was done."""
        if not self.done:
            raise NothingDoneError(
                f"{source} has no usable utterance ({self.skipped} skipped). Check it, and any warnings above"
            )

    def __str__(self) -> str:
        return f"{self.done} utterances ({self.frames} frames); skipped {self.skipped}"
