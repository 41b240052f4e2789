"""Kaldi's feature options by name, and the configuration that a set of them gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import PurePath
from typing import Any, NamedTuple

from mdfront.errors import InputError, blaming
from mdfront.features.config import TOOLS, FeatureConfig, MelConfig
from mdfront.features.kind_table import KINDS, kind_named

KALDI_DITHER = 1.0

Values = Mapping[str, Any]  # of options, by their names with underscores


@dataclass(frozen=True)
class AudioRules:
    """How a config file says to treat the audio."""

    allow_downsample: bool = False
    allow_upsample: bool = False
    channel: int = -1
    min_duration: float = 0.0  # seconds; a shorter recording gets no features
    vtln_map: str = ""  # a table of warp factors


@dataclass(frozen=True)
class KaldiConfig:
    features: FeatureConfig
    audio: AudioRules = AudioRules()


class ConfigFile(NamedTuple):
    name: str
    values: Values


def _defaults(group: type, *but: str) -> dict[str, Any]:
    return {option.name: option.default for option in fields(group) if option.name not in but}


MEL_OPTIONS = _defaults(MelConfig, "units")
LAYOUT_OPTIONS = _defaults(FeatureConfig, "mel", "kind")
AUDIO_OPTIONS = _defaults(AudioRules)
# Those that the command line takes too, with their defaults. It has a --channel of its own.
FLAGS = MEL_OPTIONS | LAYOUT_OPTIONS | _defaults(AudioRules, "channel")


def _among(values: Values, names: Values) -> dict[str, Any]:
    return {name: values[name] for name in names if name in values}


def kind_by_options(values: Values) -> str:
    marked = [kind for kind, entry in KINDS.items() if values.keys() & entry.marks]
    return marked[-1] if marked else "fbank"


def _kind_by_name(files: Sequence[ConfigFile]) -> str | None:
    """Return the kind that a file's name says. `fbank` says little: recipes keep cepstral options there too."""
    named = (kind_named(PurePath(file.name).name) for file in files)
    return next((kind for kind in named if kind not in (None, "fbank")), None)


def build_config(values: Values, kind: str | None = None) -> KaldiConfig:
    """Lay these values over Kaldi's defaults. Fbank ignores cepstral ones, so an mfcc.conf gives its log-mels."""
    kind = kind or kind_by_options(values)
    scale = values.get("scale", KINDS[kind].tool or "kaldi")
    values = {
        "dither": KALDI_DITHER,
        "use_energy": KINDS[kind].energy,
        "scale": scale,
        **TOOLS.get(scale, {}),
        **values,
    }
    for name in (*KINDS["fbank"].options, *(("use_energy",) if KINDS[kind].tool else ())):
        if values.get(name, FLAGS[name]) != FLAGS[name] and name not in KINDS[kind].options:
            raise InputError(f"--{name.replace('_', '-')} is for fbank, not {kind}. Remove it")
    mel = MelConfig(**_among(values, MEL_OPTIONS))
    layout = FeatureConfig(mel=mel, kind=kind, **_among(values, LAYOUT_OPTIONS))
    return KaldiConfig(layout, AudioRules(**_among(values, AUDIO_OPTIONS)))


def merged(files: Sequence[ConfigFile], flags: Values) -> dict[str, Any]:
    """Merge the options of files and flags. As in Kaldi, the last of a name wins."""
    return {name: value for file in files for name, value in file.values.items()} | dict(flags)


def config_of(files: Sequence[ConfigFile], flags: Values, kind: str | None = None) -> KaldiConfig:
    """Build the configuration of files and flags. Without `kind`, a file's name or else the options decide that."""
    with blaming(", ".join(file.name for file in files)):
        return build_config(merged(files, flags), kind or _kind_by_name(files))
