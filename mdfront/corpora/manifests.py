"""Reading and writing Lhotse's manifests, with errors that name the file."""

import contextlib
import gzip
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml
from lhotse import AudioSource, Recording
from lhotse.serialization import deserialize_item

from mdfront.errors import InputError, blaming, require_type
from mdfront.io.text import unpacked_lines, unpacked_text

_COUNTS = ("sampling_rate", "num_samples", "num_frames", "num_features", "channel", "channels", "channel_ids")
_MEASURES = ("start", "duration", "offset", "frame_shift", "snr", "feat_value")


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Turn Lhotse's complaints about input, which come as every kind of exception, into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:300] or type(error).__name__
        raise InputError(f"Lhotse cannot read it: {reason}. Check the manifest, and the files that it names") from None


def _form_of(name: Path | str) -> str:
    """Choose a manifest's form by its name, as Lhotse does: .json and .yaml are one list, and others are lines."""
    suffix = Path(str(name).lower().removesuffix(".gz")).suffix
    return {".json": "json", ".yaml": "yaml", ".yml": "yaml"}.get(suffix, "jsonl")


def _entries(path: Path | str) -> Iterator[tuple[str, Any]]:
    """Yield each entry, as text or parsed, with its place. The content decides: JSON lines go by any name."""
    lines = unpacked_lines(str(path))
    if not (first := next(lines, None)):
        return
    if first[1].startswith("{") or (_form_of(path) != "yaml" and not first[1].startswith(("[", "-"))):
        yield from itertools.chain([first], lines)
        return
    text = unpacked_text(str(path))
    with blaming(path), reading():
        if first[1].startswith("[") and _form_of(path) != "yaml":
            entries = json.loads(text)
        else:
            entries = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        require_type(entries, list, "a manifest")
    yield from ((f"{path}, item {n}", entry) for n, entry in enumerate(entries, 1))


def _as_number(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_as_number(name, item) for item in value]
    try:
        number = float(value)
        if math.isfinite(number) and (name not in _COUNTS or number.is_integer()):
            return int(number) if name in _COUNTS else number if isinstance(value, str) else value
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"its {name} is {str(value)[:60]!r}. Give a {'whole ' * (name in _COUNTS)}number")


def _with_numbers(entry: Any) -> Any:
    """Manifests that were made from tables have their numbers as text, which Lhotse takes and fails on later."""
    if isinstance(entry, list):
        return list(map(_with_numbers, entry))
    if not isinstance(entry, dict):
        return entry
    numbers = {name: _as_number(name, entry[name]) for name in (*_COUNTS, *_MEASURES) if entry.get(name) is not None}
    if entry.get("duration", 0) is None:
        raise InputError("it has no duration. Give its seconds")
    return {name: value if name == "custom" else _with_numbers(value) for name, value in entry.items()} | numbers


def read_manifest(path: Path | str, *kinds: type) -> list[Any]:
    """Read the items of a manifest, which must be of these kinds."""
    items = {}
    for where, entry in _entries(path):
        with blaming(where):
            with reading():
                item = deserialize_item(_with_numbers(json.loads(entry) if isinstance(entry, str) else entry))
            if not isinstance(item, kinds):
                raise InputError(f"this is a {type(item).__name__}. Give a manifest of {kinds[0].__name__.lower()}s")
            if (key := item.id) in items:  # type: ignore[attr-defined]
                raise InputError(f"the id {key} appears twice. Remove or rename one")
        items[key] = item
    if not items:
        raise InputError(f"{path} is empty. Give a Lhotse manifest")
    return list(items.values())


def encode_manifest(items: Iterable[Any], name: str = ".gz") -> bytes:
    """Encode a manifest in the form that the file's name asks for."""
    entries = [json.dumps(item.to_dict()) for item in items]
    if _form_of(name) == "jsonl":
        data = "".join(f"{entry}\n" for entry in entries).encode()
    else:
        data = ("[\n" + ",\n".join(entries) + "\n]\n").encode()
    if _form_of(name) == "yaml":
        data = yaml.safe_dump(json.loads(data), sort_keys=False).encode()
    return gzip.compress(data, 6, mtime=0) if name.endswith(".gz") else data


def recording_of(key: str, source: str, rate: int, samples: int, kind: str = "file") -> Recording:
    return Recording(key, [AudioSource(kind, [0], source)], rate, samples, samples / rate)
