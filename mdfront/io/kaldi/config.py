"""Kaldi's fbank.conf and mfcc.conf."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.io.text import read_lines

KALDI_DITHER = 1.0
BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}

_MEL = {option.name: option.default for option in fields(MelConfig)}
_LAYOUT = {option.name: option.default for option in fields(FeatureConfig) if option.name not in ("mel", "kind")}
_AUDIO = {"allow_downsample": False, "allow_upsample": False, "channel": -1}
_ONLY_IN = {"num_ceps": "mfcc", "cepstral_lifter": "mfcc", "use_log_fbank": "fbank", "use_power": "fbank"}
_WITHOUT_EFFECT = {"vtln_low": 0.0, "vtln_high": 0.0, "debug_mel": False, "max_feature_vectors": 0, "verbose": 0}
_ONLY_AT_DEFAULT = {
    "vtln_warp": 1.0,
    "vtln_map": "",
    "subtract_mean": False,
    "output_format": "kaldi",
    "min_duration": 0.0,
}
_UNKNOWN_TO_KALDI = (("scale", "kaldi"), ("filterbank", "mel"))  # left out of a file while they have these values
_KNOWN: dict[str, Any] = _MEL | _LAYOUT | _AUDIO | _WITHOUT_EFFECT | _ONLY_AT_DEFAULT
# The options that the command line takes too, with their defaults. It has a --channel of its own.
SETTINGS: dict[str, Any] = {name: value for name, value in (_MEL | _LAYOUT | _AUDIO).items() if name != "channel"}


@dataclass(frozen=True)
class KaldiConfig:
    """A config file: the features, and how to treat the audio."""

    features: FeatureConfig
    allow_downsample: bool = False
    allow_upsample: bool = False
    channel: int = -1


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


def read_settings(paths: Sequence[Path | str], flags: Sequence[str] = ()) -> dict[str, Any]:
    """The options of config files, then of the command line. As in Kaldi, the last of a name wins."""
    lines = [(where, line.partition("#")[0].strip()) for path in paths for where, line in read_lines(path)]
    settings = {}
    for where, line in (*lines, *(("the command line", flag) for flag in flags)):
        if line:
            with blaming(where):
                name, value = _parse_line(line)
            settings[name] = value
    return settings


def build_config(settings: dict[str, Any], kind: str | None = None) -> KaldiConfig:
    """Kaldi's defaults with these settings. Fbank ignores cepstral ones, so that an mfcc.conf gives its log-mels."""
    kind = kind or ("mfcc" if any(_ONLY_IN.get(name) == "mfcc" for name in settings) else "fbank")
    settings = {"dither": KALDI_DITHER, "use_energy": kind == "mfcc"} | settings
    if kind == "mfcc" and not (settings.get("use_power", True) and settings.get("use_log_fbank", True)):
        raise InputError("--use-power and --use-log-fbank are for fbank, not MFCCs. Remove them")
    mel, layout, audio = (
        {name: settings[name] for name in group if name in settings} for group in (_MEL, _LAYOUT, _AUDIO)
    )
    return KaldiConfig(FeatureConfig(mel=MelConfig(**mel), kind=kind, **layout), **audio)


def read_config(*paths: Path | str, flags: Sequence[str] = (), kind: str | None = None) -> KaldiConfig:
    """Without `kind`, the files are for MFCCs if a name says so or they have cepstral options."""
    settings, named = read_settings(paths, flags), any("mfcc" in Path(path).name.lower() for path in paths)
    with blaming(", ".join(map(str, paths))):
        return build_config(settings, kind or ("mfcc" if named else None))


def read_mel_config(path: Path | str) -> MelConfig:
    """The log-mel settings in a Kaldi fbank.conf or mfcc.conf."""
    return read_config(path).features.mel


def format_config(config: FeatureConfig) -> bytes:
    """A config file that Kaldi reads too, unless the scale or the filterbank is foreign to it."""
    options = asdict(config.mel) | {name: getattr(config, name) for name in _LAYOUT}
    lines = []
    for name, value in options.items():
        if _ONLY_IN.get(name, config.kind) == config.kind and (name, value) not in _UNKNOWN_TO_KALDI:
            text = f"{value:.10g}" if isinstance(value, float) else str(value).lower()
            lines.append(f"--{name.replace('_', '-')}={text}\n")
    return "".join(lines).encode()
