"""Parsing a command line, in both the usual style and Kaldi's."""

import argparse
import inspect
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import MISSING, Field, fields
from typing import Any, NoReturn, get_args, get_origin

from mdfront.flags.declaring import Flags, Kind, declared
from mdfront.io.kaldi.config import BOOLEANS

USAGE_STATUS = 1  # Kaldi's


def _boolean(text: str) -> bool:
    if text.lower() not in BOOLEANS:
        raise argparse.ArgumentTypeError(f"'{text}' is neither true nor false")
    return BOOLEANS[text.lower()]


def number_within(low: float, high: float, kind: type = int) -> Callable[[str], Any]:
    """Return a parser of numbers in a range."""

    def number(text: str) -> Any:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f"give a number from {low} to {high}")
        return value

    return number


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _type_of(item: Field[Any]) -> Any:
    return next(iter(get_args(item.type)), item.type)  # of `int | None` and of `tuple[int, ...]` alike


def value_parser(item: Field[Any]) -> Callable[[str], Any]:
    """Return what turns a flag's text into its value."""
    if limits := item.metadata.get("within"):
        return _boolean if item.type is bool else number_within(limits[0], limits[1], _type_of(item))
    return item.metadata.get("parse") or (_boolean if _type_of(item) is bool else _type_of(item))


def _settings_of(item: Field[Any], is_option: bool) -> dict[str, Any]:
    """Return what argparse needs to know of a flag. It gets no default, so that it reports only what was given."""
    text, choices, default = item.metadata["help"], item.metadata.get("choices"), item.default
    if default not in (MISSING, None, "", ()) and default is not False and "default" not in text:
        text += f" (default: {str(default).lower()})"
    metavar = item.metadata.get("metavar") or {bool: "[BOOL]", int: "N", float: "X"}.get(_type_of(item))
    settings = {"help": text, "metavar": metavar, "type": value_parser(item), "choices": choices or None}
    repeats = get_origin(item.type) is tuple and not item.metadata.get("parse")
    if is_option:
        settings |= {"dest": item.name, "required": default is MISSING, "action": "append" if repeats else "store"}
    elif default is not MISSING:
        settings["nargs"] = "*" if repeats else "?"
    return settings


class Parser(argparse.ArgumentParser):
    """An argument parser that exits as Kaldi's programs do."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(USAGE_STATUS, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")


def _parser_for(command: str, kind: type[Flags]) -> Parser:
    summary, _, examples = inspect.cleandoc(kind.__doc__ or "").partition("\n\n")
    lists = [
        "\n".join([f"{title}:", *(f"  {name:19}{method.summary}" for name, method in table.items())])
        for title, table in kind.LISTS.items()
    ]
    epilog = "\n\n".join([*lists, examples])
    parser = Parser(prog=kind.SCRIPT or f"mdfront {command}", description=summary, epilog=epilog)
    groups: dict[str | None, Any] = {None: parser}
    usage = ["%(prog)s [options]"]
    for item, names, title, _ in declared(kind):
        title = title if names else None
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
            groups[title] = groups[title].add_mutually_exclusive_group() if kind.EXCLUSIVE else groups[title]
        action = groups[title].add_argument(*names or [item.name], **_settings_of(item, bool(names)))
        if action.required or not names:
            form = {"?": "[{}]", "*": "[{} ...]"}.get(action.nargs, "{}")
            usage.append(form.format(" ".join([*names, action.metavar])))
    parser.usage = " ".join(usage)
    return parser


def _normalised(words: list[str], kind: type[Flags]) -> list[str]:
    """Make each option and its value one word, --name=value, and put the positional arguments after them all.

    Names ignore case, `_` is `-`, and a bare flag is true.
    """
    types = {name: _type_of(item) for item, names, _, _ in declared(kind) for name in names}
    options, arguments = [], []
    while words and (word := words.pop(0)) != "--":
        if not word.startswith("-") or word == "-":
            arguments.append(word)
            continue
        name, equals, value = word.partition("=")
        name = name.lower().replace("_", "-") if name.startswith("--") else name
        if types.get(name) is bool and not equals:
            equals, value = "=", words.pop(0) if words and words[0] in ("true", "false") else "true"
        elif name in types and not equals and words and (name.endswith("-opts") or not words[0].startswith("--")):
            equals, value = "=", words.pop(0)
        options.append(name + equals + value)
    return [*options, "--", *arguments, *words] if arguments or words else options


def parse(command: str, kind: type[Kind], words: Sequence[str]) -> dict[str, Any]:
    """Return the values that the words give, by their fields' names. Wrong usage, and --help, end the program."""
    found = vars(_parser_for(command, kind).parse_args(_normalised(list(words), kind)))
    given = {name: value for name, value in found.items() if value is not None}
    return {name: tuple(value) if isinstance(value, list) else value for name, value in given.items()}


def filled(kind: type[Kind], values: dict[str, Any]) -> Kind:
    """Make a command's flags from parsed values. The classes check them, and may raise an `InputError`."""
    by_holder: dict[str | None, dict[str, Any]] = defaultdict(dict)
    for item, _, _, holder in declared(kind):
        if item.name in values:
            by_holder[holder][item.name] = values[item.name]
    groups: dict[str, Any] = {item.name: item.type for item in fields(kind) if item.name in by_holder}
    held = {name: group(**by_holder[name]) for name, group in groups.items()}
    return kind(given=frozenset(values), **by_holder[None], **held)
