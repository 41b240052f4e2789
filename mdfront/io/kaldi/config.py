"""Kaldi's fbank.conf and mfcc.conf."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.kinds import KINDS
from mdfront.features.options import AUDIO_OPTIONS, FLAGS, LAYOUT_OPTIONS, ConfigFile, KaldiConfig, config_of
from mdfront.io.text import read_lines

BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}

_WITHOUT_EFFECT = {"vtln_low": 0.0, "vtln_high": 0.0, "debug_mel": False, "max_feature_vectors": 0, "verbose": 0}
_ONLY_AT_DEFAULT = {
    "vtln_warp": 1.0,
    "vtln_map": "",
    "subtract_mean": False,
    "output_format": "kaldi",
    "min_duration": 0.0,
}
_UNKNOWN_TO_KALDI = (("scale", "kaldi"), ("filterbank", "mel"))  # left out of a file while they have these values
_KNOWN: dict[str, Any] = FLAGS | AUDIO_OPTIONS | _WITHOUT_EFFECT | _ONLY_AT_DEFAULT


def _parse_line(line: str) -> tuple[str, Any]:
    flag, equals, text = (part.strip() for part in line.partition("="))
    name = flag.removeprefix("--").lower().replace("-", "_")
    if not flag.startswith("--") or len(flag.split()) > 1:
        raise InputError(f"'{line[:80]}' is not an option. Write one --name=value on each line")
    if name not in _KNOWN:
        raise InputError(f"{flag} is not an option of Kaldi's fbank or MFCC. Check its spelling")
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


def parse_flags(flags: Sequence[str]) -> dict[str, Any]:
    """Feature options on the command line, each as --name=value."""
    return _parse_lines(("the command line", flag) for flag in flags)


def read_config_file(path: Path | str) -> ConfigFile:
    lines = ((where, line.partition("#")[0].strip()) for where, line in read_lines(path))
    return ConfigFile(str(path), _parse_lines(lines))


def read_config(path: Path | str, kind: str | None = None) -> KaldiConfig:
    return config_of([read_config_file(path)], {}, kind)


def read_mel_config(path: Path | str) -> MelConfig:
    """The log-mel settings in a Kaldi fbank.conf or mfcc.conf."""
    return read_config(path).features.mel


def format_config(config: FeatureConfig) -> bytes:
    """A config file that Kaldi reads too, unless the scale or the filterbank is foreign to it."""
    options = asdict(config.mel) | {name: getattr(config, name) for name in LAYOUT_OPTIONS}
    foreign = {name for entry in KINDS.values() for name in entry.options} - set(KINDS[config.kind].options)
    lines = []
    for name, value in options.items():
        if name not in foreign and (name, value) not in _UNKNOWN_TO_KALDI:
            text = f"{value:.10g}" if isinstance(value, float) else str(value).lower()
            lines.append(f"--{name.replace('_', '-')}={text}\n")
    return "".join(lines).encode()
