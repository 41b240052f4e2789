"""The errors that users see."""

import contextlib
import numbers
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")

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


def attempt(work: Callable[[Any], Result], item: Any) -> Result | InputError:
    """Return the result of some work, or the `InputError` that it raised."""
    try:
        return work(item)
    except InputError as error:
        return error


def require_type(value: object, kind: type | tuple[type, ...], what: str, optional: bool = False) -> None:
    """Raise a `TypeError` that names the argument `what`, unless the value is of that kind."""
    if not isinstance(value, kind) and not (optional and value is None):
        wanted = " or ".join(member.__name__ for member in (kind if isinstance(kind, tuple) else (kind,)))
        raise TypeError(f"{what} must be {wanted}, not {type(value).__name__}")


def require_like(value: Any, default: object, what: str) -> None:
    """Refuse a setting unlike its default's type. An integer serves as a float, and NumPy's numbers as Python's."""
    if isinstance(default, bool):
        if type(value).__name__ not in ("bool", "bool_", "int"):
            require_type(value, bool, what)
    else:
        require_type(value, {int: numbers.Integral, float: numbers.Real}.get(type(default), str), what)
        if not isinstance(value, str) and not abs(value) < 1e30:
            raise InputError(f"{what} must be finite")
