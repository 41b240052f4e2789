"""The options that choose a mask and an imputer, for every command that enhances."""

import argparse
import os
import sys
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from mdfront.cli.arguments import Parser, add_flag, filled
from mdfront.methods.options import Options
from mdfront.methods.table import IMPUTERS, MASKS, Method, is_custom

if TYPE_CHECKING:
    from mdfront.runs.front_end import MethodFlags

_SIDES = {
    "speech": ("--speech", "log-mels or audio of the clean speech, for the oracle mask"),
    "noise": ("--noise", "the same of the noise alone, for the oracle mask"),
    "denoised": ("--denoised", "the same of another denoiser's output, for the denoised mask"),
    "mask": ("--mask-in", "masks to use in place of estimated ones"),
}


def listing(**tables: dict[str, Method]) -> str:
    return "\n\n".join(
        "\n".join([f"{title}:", *(f"  {name:19}{method.summary}" for name, method in table.items())])
        for title, table in tables.items()
    )


def _method(table: dict[str, Method]) -> Callable[[str], str]:
    def name(text: str) -> str:
        if is_custom(text):
            sys.path.append(os.getcwd())  # Python does that for a script, but not for an installed command.
        elif text not in table:
            raise argparse.ArgumentTypeError(f"invalid choice: {text!r}. Choose one of {', '.join(table)}")
        return text

    return name


def add_parameters(parser: Parser, absent: set[str]) -> None:
    """But for those that are, or belong to, something `absent`."""
    group = parser.add_argument_group("parameters of the methods")
    for option in fields(Options):
        name, text, choices = "--" + option.name.replace("_", "-"), option.metadata["help"], option.metadata["choices"]
        if {option.name, text.partition(":")[0]} & absent:
            continue
        if option.type in (bool, bool | None):
            add_flag(group, name, text, option.default)  # type: ignore[arg-type]
            continue
        kind = str if choices else int if option.type in (int, int | None) else float
        text += f" (default: {'automatic' if option.default is None else option.default})"
        metavar = None if choices else "N"
        group.add_argument(name, type=kind, default=option.default, choices=choices or None, metavar=metavar, help=text)


def add_method_options(parser: Parser, sides: bool = True, live: bool = False, model_flag: str = "--model") -> None:
    """`sides` says whether the command reads tables beside its input, and `live` whether it streams."""
    group = parser.add_argument_group("method")
    text = "a file from mdfront train, a Kaldi .dubm, or 'fast' for the quicker built-in model (default: built in)"
    group.add_argument(model_flag, metavar="FILE", help=text)
    text = "see below, or package.module:name of your own function (default: learned"
    group.add_argument("--mask", type=_method(MASKS), metavar="NAME", help=f"{text})")
    text += "; soft-mean for a model of priors alone)"
    group.add_argument("--imputer", type=_method(IMPUTERS), metavar="NAME", help=text)
    for name, (flag, text) in _SIDES.items() if sides else ():
        group.add_argument(flag, dest=f"{name}_table", metavar="RSPEC", help=text)
    if live:
        parser.set_defaults(use_audio=True)
    else:
        add_flag(group, "--use-audio", "let the method read the audio, where there is some", default=True)
    not_live = {"causal", "noise_density", *(name for name, method in (MASKS | IMPUTERS).items() if not method.streams)}
    add_parameters(parser, not_live if live else set())


def add_clean_option(group: Any) -> None:
    text = "log-mels or audio of the clean speech, to compare with (default: --speech)"
    group.add_argument("--clean", dest="clean_table", metavar="RSPEC", help=text)


def method_flags(args: argparse.Namespace) -> "MethodFlags":
    from mdfront.runs.front_end import MethodFlags

    sides = {name: table for name in (*_SIDES, "clean") if (table := getattr(args, f"{name}_table", None)) is not None}
    return filled(MethodFlags, args, options=filled(Options, args), sides=sides)
