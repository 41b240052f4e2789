"""Declaring flags as fields, and going from one command's flags to another's."""

import copy
import inspect
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from mdfront.methods.table import Method

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:
    dataclass_transform = lambda **defaults: lambda kind: kind  # noqa: E731

Kind = TypeVar("Kind", bound="Flags")
REQUIRED: Any = MISSING


def flag(
    default: Any,
    text: str,
    metavar: str | None = None,
    *,
    within: tuple[float, float] | None = None,
    choices: Collection[Any] = (),
    parse: Callable[[str], Any] | None = None,
) -> Any:
    """Declare an option. Its annotation gives its type, and one that is a tuple may be given several times."""
    metadata = {"help": text, "metavar": metavar, "within": within, "choices": choices, "parse": parse}
    return field(default=default, metadata=metadata)


def argument(metavar: str, text: str, default: Any = REQUIRED, choices: Collection[str] = ()) -> Any:
    """Declare a positional argument."""
    return field(default=default, metadata={"help": text, "metavar": metavar, "choices": choices, "positional": True})


def group(kind: type, title: str) -> Any:
    """Declare a field that holds a dataclass, each of whose own fields is a flag."""
    return field(default_factory=kind, metadata={"help": title})


def like(kind: Any, name: str) -> Any:
    """Declare the same flag as another class has."""
    return copy.copy(kind.__dataclass_fields__[name])


@dataclass_transform(kw_only_default=True, frozen_default=True)
class _Frozen:
    """Makes each subclass a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


class Flags(_Frozen):
    """What a command was asked for. The docstring of a command's class is its help: a summary, and then examples."""

    RUN: ClassVar[str]  # module:function below mdfront, which is given the flags
    SCRIPT: ClassVar[str | None] = None  # in bin/, by which the command is known
    TITLE: ClassVar[str | None] = None  # of the flags that a class itself declares, in the help
    EXCLUSIVE: ClassVar[bool] = False  # whether only one of those may be given
    LISTS: ClassVar[Mapping[str, Mapping[str, Method]]] = {}  # of methods, for the help
    NAMES: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # of flags that are not named like their fields
    WITHOUT: ClassVar[Collection[str]] = ()  # inherited fields that have no flag here, and keep their defaults

    print_args: bool = flag(True, "start a log with the command line")
    given: frozenset[str] = frozenset()  # the fields that the command line set


class Declared(NamedTuple):
    """One flag of a command."""

    field: Field[Any]
    names: tuple[str, ...]  # none for a positional argument
    title: str | None
    holder: str | None  # the field whose dataclass it is in, if it is in a `group`


def declared(kind: type[Flags]) -> Iterator[Declared]:
    """Yield a command's flags, with those of its groups."""
    renamed = ChainMap(*(vars(base).get("NAMES", {}) for base in kind.__mro__))
    for outer in fields(kind):
        owner = next(base for base in kind.__mro__ if outer.name in inspect.get_annotations(base))
        holder = outer.name if is_dataclass(outer.type) else None
        title = outer.metadata["help"] if holder else vars(owner).get("TITLE")
        for item in fields(outer.type) if is_dataclass(outer.type) else [outer]:
            if item.metadata and outer.name not in kind.WITHOUT and item.name not in kind.WITHOUT:
                names = renamed.get(item.name, ("--" + item.name.replace("_", "-"),))
                yield Declared(item, () if "positional" in item.metadata else names, title, holder)


def converted(flags: Flags, kind: type[Kind], **changes: Any) -> Kind:
    """Make another command's flags, with the values of those that both have, and then the `changes`."""
    names = {item.name for item in fields(kind)}
    return kind(**{name: value for name, value in vars(flags).items() if name in names} | changes)


def spelled(flags: Flags, with_arguments: bool = True) -> list[str]:
    """Write flags as the words from which they would be parsed, without those that have their defaults."""
    options, arguments = [], []
    for item, names, _, holder in declared(type(flags)):
        value = getattr(getattr(flags, holder) if holder else flags, item.name)
        if value == item.default:
            continue
        texts = list(map(str, value)) if isinstance(value, tuple) else [str(value)]
        if not names:
            arguments += texts
        elif isinstance(value, bool):
            options.append(names[-1] if value else f"{names[-1]}=false")
        else:
            options += [f"{names[-1]}={text}" for text in ([",".join(texts)] if item.metadata.get("parse") else texts)]
    return [*options, "--", *arguments] if arguments and with_arguments else options
