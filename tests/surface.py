"""What users' programs can rely on. At a release, `python -m tests.surface` prints the next tests/released/*.json."""

import argparse
import dataclasses
import inspect
import json

import mdfront
import mdfront.corpora
from mdfront.cli.main import build_parser


def _parameters(function):
    def default_of(parameter):
        return "required" if parameter.default is parameter.empty else repr(parameter.default)

    return [[own.name, own.kind.name, default_of(own)] for own in inspect.signature(function).parameters.values()]


def signatures():
    found = {}
    for module in (mdfront, mdfront.corpora):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = [] if name in ("InputError", "Model") else _parameters(value)
            members = vars(value) if inspect.isclass(value) and name != "Model" else {}
            fields = {field.name for field in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
            for member in members.keys() - fields:
                if member == "__call__" or not member.startswith("_"):
                    own = getattr(value, member)
                    found[f"{path}.{member}"] = _parameters(own) if callable(own) else []
    return found


def flags():
    """For each command, its flags and its positional arguments by number, each with its choices."""
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    found = {}
    for name, parser in commands.choices.items():
        positional = [action for action in parser._actions if not action.option_strings]
        named = {flag: action for action in parser._actions for flag in action.option_strings}
        named |= {str(n): action for n, action in enumerate(positional)}
        found[name] = {flag: " ".join(map(str, action.choices or ())) for flag, action in named.items()}
    return found


def _lines(table):
    return ",\n".join(f"  {json.dumps(name)}: {json.dumps(table[name])}" for name in sorted(table))


if __name__ == "__main__":
    print(f'{{"signatures": {{\n{_lines(signatures())}\n}}, "flags": {{\n{_lines(flags())}\n}}}}')
