"""The model file; docs/models.md gives its format."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError, blaming, require_type
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.plausibility import looks_like_cepstra
from mdfront.io.inputs import Stream, open_file
from mdfront.io.kaldi.config import format_config
from mdfront.io.kaldi.objects import ObjectReader, read_diagonal_gmm
from mdfront.io.npz import encode_npz, read_npz
from mdfront.models.model import GENERAL_RANGE, Model
from mdfront.network.architectures import OF_FORMAT_1
from mdfront.priors.parts import MIXTURES, NETWORKS, REFINER, mixture_part

FORMAT = "mdfront model"
VERSION = 2
BUILT_IN = Path(__file__).parent.parent / "models" / "builtin"
FAST = "fast"  # names the smaller built-in network, whose folder is inside the other


def encode_model(model: Model) -> bytes:
    """Encode a model as a file of the newest format."""
    assert model.config
    header = {"format": FORMAT, "version": VERSION, "config": asdict(model.config), "general": model.general}
    arrays = {f"{part}/{name}": array for part, members in model.parts.items() for name, array in members.items()}
    return encode_npz(header | {"architectures": dict(model.architectures), "notes": dict(model.notes)}, arrays)


def _config_of(settings: Any) -> MelConfig:
    try:
        settings = {"filterbank": "mel", "normalise_filters": False, "fft_length": 0, "units": "log"} | settings
        return MelConfig(**{name: type(default)(settings[name]) for name, default in asdict(MelConfig()).items()})
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("its mel configuration is damaged. Copy or train it again") from None


def _architectures_of(header: dict[str, Any], parts: Iterable[str]) -> dict[str, str]:
    if header["version"] == 1:
        return {part: OF_FORMAT_1 for part in parts if part in NETWORKS}
    named = header.get("architectures")
    if not isinstance(named, dict) or not all(isinstance(name, str) for name in named.values()):
        raise InputError("its list of architectures is damaged. Copy or train it again")
    return named


def _read_own(stream: Stream) -> Model:
    header, arrays = read_npz(stream)
    if header.get("format") != FORMAT or not isinstance(header.get("notes"), dict):
        raise InputError("this is not a model. Give a file from `mdfront train`")
    if header.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"its format version is {header.get('version')}, and this mdfront reads up to {VERSION}. Upgrade mdfront"
        )
    parts: dict[str, dict[str, Array]] = defaultdict(dict)
    for path, array in arrays.items():
        part, _, name = path.partition("/")
        parts[part][name] = array
    return Model(
        _config_of(header.get("config")),
        dict(parts),
        general=bool(header.get("general")),
        notes=header["notes"],
        architectures=_architectures_of(header, parts),
        version=int(header["version"]),
    )


def _read_kaldi(stream: Stream, name: str) -> Model:
    try:
        mixture = read_diagonal_gmm(ObjectReader(stream, name))
    except InputError as error:
        raise InputError(f"{error}. Give a model from `mdfront train`, or a Kaldi diagonal GMM (.dubm)") from None
    if mixture.means.shape[1] < 3 or looks_like_cepstra(as_float32(mixture.means)):
        raise InputError("this GMM is of cepstra. Train one on log-mels, or use `mdfront train`")
    part = mixture_part(mixture)
    return Model(None, {"diagonal": part, "full": part})


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. Its parts are checked when they are first used."""
    with open_file(name := os.fsdecode(path)) as stream, blaming(name):
        return replace(_read_own(stream) if stream.peek(2).startswith(b"PK") else _read_kaldi(stream, name), name=name)


@cache
def built_in_model(fast: bool = False) -> Model:
    """Read the built-in model. It is several files, so that retraining one part leaves the others as they are."""
    paths = sorted(BUILT_IN.glob("*.mdf"))
    if fast:
        paths.remove(BUILT_IN / f"{REFINER}.mdf")  # It would slow audio out.
        paths.append(BUILT_IN / FAST / "network.mdf")
    pieces = [read_model(path) for path in paths]
    parts = {name: part for piece in pieces for name, part in piece.parts.items()}
    notes = {name: note for piece in pieces for name, note in piece.notes.items()}
    architectures = {name: kind for piece in pieces for name, kind in piece.architectures.items()}
    return replace(pieces[0], parts=parts, notes=notes, architectures=architectures, name="the built-in model")


def load_model(path: str | os.PathLike[str] | None = None) -> Model:
    """Load a model from `mdfront train`, a Kaldi diagonal GMM, or without a path the built-in model.

    "fast" names the built-in model with a smaller network, unless there is a file of that name.
    The built-in model supplies any part that a file lacks.
    """
    if path is None:
        return built_in_model()
    require_type(path, (str, bytes, os.PathLike), "a model or its path")
    if path == FAST and not os.path.isfile(path):
        return built_in_model(fast=True)
    model = read_model(path)
    for part in model.parts:
        model.check(part)
    return replace(model, fallback=built_in_model())


def describe_model(model: Model) -> str:
    """Describe a model's bands, parts and training, in lines of text."""
    lines = [model.name]
    if model.config is None:
        lines.append("  a Kaldi diagonal GMM, which does not record its mel configuration")
    else:
        lines.append(f"  format version: {model.version}")
        lines.append(f"  serves: {GENERAL_RANGE if model.general else model.config}")
        if not model.general:
            lines += [f"    {line}" for line in format_config(FeatureConfig(mel=model.config)).decode().splitlines()]
    for name, part in model.parts.items():
        if name in MIXTURES:
            lines.append("  {} mixture: {} Gaussians over {} bands".format(name, *part["means"].shape))
        elif name == "exemplars":
            lines.append("  exemplars: {} of {} frames".format(*part["patches"].shape[:2]))
        else:
            kind = f", of the {model.architectures[name]} architecture" if name in model.architectures else ""
            lines.append(f"  {name}: {sum(array.size for array in part.values()):,} values{kind}")
    lines += [f"  training of the {name}: {json.dumps(note)}" for name, note in model.notes.items()]
    return "\n".join(lines)
