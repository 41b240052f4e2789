"""Kaldi's fbank.conf and mfcc.conf."""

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
_KNOWN: dict[str, Any] = _MEL | _LAYOUT | _AUDIO | _WITHOUT_EFFECT | _ONLY_AT_DEFAULT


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


def _build(options: dict[str, Any], kind: str) -> KaldiConfig:
    def among(names: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in options.items() if name in names}

    for name in options:
        if _ONLY_IN.get(name, kind) != kind:
            raise InputError(f"--{name.replace('_', '-')} belongs to {_ONLY_IN[name]}, not {kind}. Remove it")
    options = {"dither": KALDI_DITHER, "use_energy": kind == "mfcc"} | options
    return KaldiConfig(FeatureConfig(mel=MelConfig(**among(_MEL)), kind=kind, **among(_LAYOUT)), **among(_AUDIO))


def default_config(kind: str = "fbank", **options: Any) -> KaldiConfig:
    """What Kaldi does without a config file."""
    return _build(options, kind)


def read_config(path: Path | str, kind: str | None = None) -> KaldiConfig:
    """Without `kind`, the file is for MFCCs if its name says so or it has cepstral options."""
    options = {}
    for where, line in read_lines(path):
        if line := line.partition("#")[0].strip():
            with blaming(where):
                name, value = _parse_line(line)
            options[name] = value
    if kind is None:
        marked = [_ONLY_IN[name] for name in options if name in _ONLY_IN]
        kind = marked[0] if marked else "mfcc" if "mfcc" in Path(path).name.lower() else "fbank"
    with blaming(path):
        return _build(options, kind)


def read_mel_config(path: Path | str) -> MelConfig:
    """The log-mel settings in a Kaldi fbank.conf or mfcc.conf."""
    return read_config(path).features.mel


def format_config(config: FeatureConfig) -> bytes:
    """A config file that Kaldi reads too, unless the scale is Lhotse's."""
    options = asdict(config.mel) | {name: getattr(config, name) for name in _LAYOUT}
    lines = []
    for name, value in options.items():
        if _ONLY_IN.get(name, config.kind) == config.kind and (name, value) != ("scale", "kaldi"):
            text = f"{value:.10g}" if isinstance(value, float) else str(value).lower()
            lines.append(f"--{name.replace('_', '-')}={text}\n")
    return "".join(lines).encode()
