"""The errors that users see."""

import contextlib
from collections.abc import Iterator


class InputError(ValueError):
    """Bad input or a bad option. The message says where, why, and what to do."""


class NothingDoneError(InputError):
    """A run found no usable utterance. Kaldi gives this an exit status of its own."""


@contextlib.contextmanager
def blaming(file: object, utterance: str | None = None) -> Iterator[None]:
    """Put the file and the utterance in front of any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        where = f"{file}, utterance {utterance}" if utterance else file
        raise InputError(f"{where}: {error}") from None
