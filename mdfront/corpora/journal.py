"""The record by which a run over cuts goes on where the last one stopped."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lhotse.serialization import deserialize_item

from mdfront.corpora.manifests import reading
from mdfront.errors import InputError
from mdfront.io.outputs import vacant_folder
from mdfront.io.resuming import exclusive, fingerprint

_MARK, _SUFFIX = "unfinished", ".done"


def _locations(entry: Any) -> Iterator[str]:
    """Yield the files and commands that a manifest's entry reads its audio and features from."""
    if isinstance(entry, dict):
        if entry.get("type") in ("file", "command"):
            yield entry["source"] + " |" * (entry["type"] == "command")
        if isinstance(entry.get("storage_path"), str):
            yield from (entry["storage_path"], os.path.join(entry["storage_path"], str(entry["storage_key"])))
        entry = list(entry.values())
    for part in entry if isinstance(entry, list) else ():
        yield from _locations(part)


@dataclass(frozen=True)
class Journal:
    """It lies in the storage folder until the run is complete. `settings` are all else that a result depends on."""

    folder: Path
    settings: str

    def _digest(self, cut: Any) -> str:
        entry = cut.to_dict()
        return fingerprint((self.settings, entry), _locations(entry))

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Keep the journal for a run. One that is refused before it has done anything leaves the folder as it was."""
        existed = self.folder.is_dir()
        with exclusive(self.folder):
            if not (self.folder / _MARK).is_file():
                vacant_folder(self.folder)
                (self.folder / _MARK).write_text("Repeat the mdfront command to finish these features.\n")
            try:
                yield
            except InputError:
                if not self.has_records():
                    self._clear(existed)
                raise
            for path in (*self.folder.glob(f"*{_SUFFIX}"), self.folder / _MARK):
                path.unlink()

    def _clear(self, keep_folder: bool) -> None:
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        if not keep_folder:
            self.folder.rmdir()

    def record(self, cut: Any, results: list[Any], storage: Path) -> None:
        with storage.with_name(storage.name + _SUFFIX).open("a", encoding="ascii") as lines:
            lines.write(f"{self._digest(cut)} {json.dumps([result.to_dict() for result in results])}\n")

    def finished(self, cuts: list[Any]) -> dict[str, Any]:
        """Return the finished results by id. A killed run's records may be ahead of its storage, so each is tried."""
        paths = sorted(self.folder.glob(f"*{_SUFFIX}"), key=os.path.getmtime)
        lines = (line.partition(" ") for path in paths for line in path.read_text("ascii", "replace").splitlines())
        records, found = {digest: text for digest, _, text in lines}, {}
        for cut in cuts if records else ():
            with suppress(InputError), reading():
                results: list[Any] = list(map(deserialize_item, json.loads(records[self._digest(cut)])))
                if all(len(result.load_features()) for result in results):
                    found[cut.id] = results
        return found

    def has_records(self) -> bool:
        return any(self.folder.glob(f"*{_SUFFIX}"))
