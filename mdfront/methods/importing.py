"""Finding a user's function by its name, "package.module:name"."""

import pkgutil
import sys
from collections.abc import Callable
from typing import Any

from mdfront.errors import InputError
from mdfront.methods.table import Choice, is_custom


def function_of(choice: Choice) -> Callable[..., Any]:
    """Import the function that a choice names, unless it is one."""
    if callable(choice):
        return choice
    try:
        function = pkgutil.resolve_name(choice)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot import {choice}: {error}. Give package.module:name, and check PYTHONPATH") from None
    if not callable(function):
        raise InputError(f"{choice} is {type(function).__name__}, which cannot be called. Name a function")
    return function


def source_files(*choices: str | None) -> list[str]:
    """List the modules of the choices that are users' own. A result is out of date once one of them has changed."""
    files = []
    for choice in filter(None, filter(is_custom, choices)):
        modules = choice.partition(":")[0], getattr(function_of(choice), "__module__", "")
        files += [file for name in modules if (file := getattr(sys.modules.get(name), "__file__", None))]
    return files
