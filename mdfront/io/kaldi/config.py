"""Kaldi's fbank.conf, mfcc.conf and plp.conf."""

import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mdfront.errors import InputError, blaming
from mdfront.features.config import TOOLS, FeatureConfig, MelConfig
from mdfront.features.kind_table import KINDS
from mdfront.features.options import (
    AUDIO_OPTIONS,
    FLAGS,
    LAYOUT_OPTIONS,
    MEL_OPTIONS,
    AudioRules,
    ConfigFile,
    KaldiConfig,
    config_of,
)
from mdfront.io.text import read_lines

BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}

_WITHOUT_EFFECT = {"debug_mel": False, "max_feature_vectors": 0, "verbose": 0, "print_args": True}
_ONLY_AT_DEFAULT = {"subtract_mean": False, "output_format": "kaldi"}
# Left out of a file while they have their defaults. Kaldi lacks the first four.
_RARE = ("scale", "filterbank", "normalise_filters", "fft_length", "vtln_warp", "vtln_low", "vtln_high", *AUDIO_OPTIONS)
_KNOWN: dict[str, Any] = FLAGS | AUDIO_OPTIONS | _WITHOUT_EFFECT | _ONLY_AT_DEFAULT


def _parse_line(line: str) -> tuple[str, Any]:
    flag, equals, text = (part.strip() for part in line.partition("="))
    name = flag.removeprefix("--").lower().replace("-", "_")
    if not flag.startswith("--") or len(flag.split()) > 1:
        raise InputError(f"'{line[:80]}' is not an option. Write one --name=value on each line")
    if name not in _KNOWN:
        raise InputError(f"{flag} is not an option of Kaldi's fbank, MFCC or PLP. Check its spelling")
    kind = type(_KNOWN[name])
    try:
        value = BOOLEANS[text.lower() if equals else "true"] if kind is bool else kind(text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number, with a decimal point"}[kind]
        raise InputError(f"{flag} is '{text[:40]}'. Give {wanted}") from None
    if name in _ONLY_AT_DEFAULT and value != _KNOWN[name]:
        raise InputError(f"{flag}={text} is not supported. Remove it")
    return name, value


def _parse_lines(lines: Iterable[tuple[str, str]]) -> dict[str, Any]:
    values = {}
    for where, line in lines:
        if line:
            with blaming(where):
                name, value = _parse_line(line)
            values[name] = value
    return values


def read_config_file(path: Path | str) -> ConfigFile:
    """Read the options of a config file, without deciding what they are for."""
    lines = ((where, line.partition("#")[0].strip()) for where, line in read_lines(path))
    return ConfigFile(str(path), _parse_lines(lines))


def read_config(path: Path | str, kind: str | None = None) -> KaldiConfig:
    """Read a config file, for features of `kind` or of the kind that it shows."""
    return config_of([read_config_file(path)], {}, kind)


def read_mel_config(path: Path | str) -> MelConfig:
    """Read the log-mel settings in a Kaldi fbank.conf, mfcc.conf or plp.conf."""
    return read_config(os.fsdecode(path)).features.mel


def read_assignments(path: Path | str) -> dict[str, tuple[str, str]]:
    """Read a recipe's decode.config, without running it. Returns the place and the value of each name."""
    found = {}
    for where, line in read_lines(path):
        try:
            words = shlex.split(line, comments=True)
        except ValueError:
            words = [line]
        for word in words:
            if not (match := re.fullmatch(r"(\w+)=([^$`]*?);?", word)):
                raise InputError(f"{where}: '{line[:80]}' is more than name=value. Give it on the command line")
            found[match[1]] = where, match[2]
    return found


def format_config(config: FeatureConfig, audio: AudioRules | None = None) -> bytes:
    """Format a config file. Kaldi reads it too, unless the scale or the filterbank is foreign to it."""
    options = {name: getattr(config.mel, name) for name in MEL_OPTIONS}
    options |= {name: getattr(config, name) for name in LAYOUT_OPTIONS}
    if audio:  # The table of warp factors is no part of a config.
        options |= asdict(replace(audio, vtln_map=""))
    foreign = {name for entry in KINDS.values() for name in entry.options} - set(KINDS[config.kind].options)
    lines, usual = [], TOOLS.get(config.mel.scale, {})
    for name, value in options.items():
        if name not in foreign and not (name in _RARE and value == usual.get(name, _KNOWN[name])):
            text = f"{value:.10g}" if isinstance(value, float) else str(value).lower()
            lines.append(f"--{name.replace('_', '-')}={text}\n")
    return "".join(lines).encode()
