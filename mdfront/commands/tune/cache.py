"""What a recogniser has said already, so that a rerun goes on from there."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from mdfront.errors import InputError


class TranscriptCache:
    """Transcripts by a digest of all that they depend on. Each is on disk as soon as it is known."""

    def __init__(self, path: Path) -> None:
        self.path, self.known = path, dict[str, Any]()
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, TypeError):  # A killed run may leave half a line.
                digest, value = json.loads(line)
                self.known[digest] = value
        if path.is_file() and path.stat().st_size > 1 << 12 and not self.known:
            raise InputError(f"{path} is not what mdfront tune wrote. Give --work another folder")

    def keep(self, digest: str, value: Any) -> None:
        self.known[digest] = value
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="ascii") as lines:
            lines.write("\n" + json.dumps([digest, value]))
