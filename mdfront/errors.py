"""The errors that users see."""

import contextlib
from collections.abc import Iterator

# A step's job reads a copy of the user's tables. These variables of its environment name the two folders.
COPY_VARIABLE, ORIGINAL_VARIABLE = "MDFRONT_COPY", "MDFRONT_ORIGINAL"


class InputError(ValueError):
    """Bad input or a bad option. The message says where, why, and what to do."""


class NothingDoneError(InputError):
    """A run found no usable utterance. Kaldi gives this an exit status of its own."""


class TooShortError(InputError):
    """Kaldi would give the utterance no features. A run warns, and goes on."""


@contextlib.contextmanager
def blaming(file: object, utterance: str | None = None) -> Iterator[None]:
    """Put the file and the utterance in front of any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        where = f"{file}, utterance {utterance}" if utterance else file
        kind = TooShortError if isinstance(error, TooShortError) else InputError
        raise kind(f"{where}: {error}") from None
