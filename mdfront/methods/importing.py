"""Finding and calling a user's function, by its name, "package.module:name"."""

import pkgutil
import sys
import traceback
from collections.abc import Callable
from typing import Any

from mdfront.errors import InputError
from mdfront.methods.table import Choice, is_custom


def _explained(error: Exception) -> str:
    """Say what a user's code raised, and where."""
    places = traceback.extract_tb(error.__traceback__)[1:]  # The first is mdfront's own call.
    where = "".join(f", at {place.filename}:{place.lineno}" for place in places[-1:])
    return f"it raised {type(error).__name__}: {error}{where}. Mend the function"


def function_of(choice: Choice) -> Callable[..., Any]:
    """Import the function that a choice names, unless it is one."""
    if callable(choice):
        return choice
    try:
        function = pkgutil.resolve_name(choice)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot import {choice}: {error}. Give package.module:name, and check PYTHONPATH") from None
    except Exception as error:
        raise InputError(f"cannot import {choice}: {_explained(error)}") from error
    if not callable(function):
        raise InputError(f"{choice} is {type(function).__name__}, which cannot be called. Name a function")
    return function


def called(choice: Choice, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function. If it was given by name, as to a command, an exception becomes an `InputError`."""
    try:
        return function(*arguments)
    except Exception as error:
        if callable(choice) or isinstance(error, MemoryError):
            raise
        raise InputError(_explained(error)) from error


def source_files(*choices: str | None) -> list[str]:
    """List the modules of the choices that are users' own. A result is out of date once one of them has changed."""
    files = []
    for choice in filter(None, filter(is_custom, choices)):
        modules = choice.partition(":")[0], getattr(function_of(choice), "__module__", "")
        files += [file for name in modules if (file := getattr(sys.modules.get(name), "__file__", None))]
    return files
