"""Reading and writing Lhotse's manifests, with errors that name the file."""

import contextlib
import gzip
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from lhotse import AudioSource, Recording
from lhotse.serialization import deserialize_item

from mdfront.errors import InputError, blaming
from mdfront.io.text import unpacked_lines


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Lhotse reports bad input by every kind of exception, assertions among them."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:300] or type(error).__name__
        raise InputError(f"Lhotse cannot read it: {reason}. Check the manifest, and the files that it names") from None


def read_manifest(path: Path | str, *kinds: type) -> list[Any]:
    """The items of a JSONL manifest, which must be of these kinds."""
    items = {}
    for where, line in unpacked_lines(str(path)):
        with blaming(where):
            with reading():
                item = deserialize_item(json.loads(line))
            if not isinstance(item, kinds):
                raise InputError(f"this is a {type(item).__name__}. Give a manifest of {kinds[0].__name__.lower()}s")
            if (key := item.id) in items:  # type: ignore[attr-defined]
                raise InputError(f"the id {key} appears twice. Remove or rename one")
        items[key] = item
    if not items:
        raise InputError(f"{path} is empty. Give a Lhotse manifest")
    return list(items.values())


def encode_manifest(items: Iterable[Any], name: str = ".gz") -> bytes:
    """As JSON lines, and gzipped if the file's name asks for it."""
    data = "".join(json.dumps(item.to_dict()) + "\n" for item in items).encode()
    return gzip.compress(data, 6, mtime=0) if name.endswith(".gz") else data


def recording_of(key: str, source: str, rate: int, samples: int, kind: str = "file") -> Recording:
    return Recording(key, [AudioSource(kind, [0], source)], rate, samples, samples / rate)
