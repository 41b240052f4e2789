"""What the steps of a Kaldi recipe share: each job works on a copy of some of a data directory's tables."""

import logging
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from mdfront.errors import COPY_VARIABLE, ORIGINAL_VARIABLE, InputError
from mdfront.io.inputs import real_path
from mdfront.io.kaldi.data_dir import DataDir
from mdfront.io.text import format_keyed, from_bytes

log = logging.getLogger(__name__)

_SHOWN_WARNINGS = 5


def check_folders(data: Path, *written: Path) -> None:
    if not any((data / name).is_file() for name in ("feats.scp", "wav.scp")):
        raise InputError(f"{data} has neither feats.scp nor wav.scp. Give a Kaldi data directory")
    for folder in written:
        if real_path(folder).is_relative_to(real_path(data)):
            raise InputError(f"{folder} is in {data}, which is never changed. Name a folder elsewhere")


def copy_of(data: DataDir, keys: Collection[str], more: Sequence[str] = ()) -> dict[str, bytes]:
    """The files for some utterances. Those named in `more` are copied whole."""
    files = {name: format_keyed(table) for name, table in data.subset(keys, features=True).items()}
    for path in (*sorted(data.folder.glob("conf/*.conf")), *(data.folder / name for name in more)):
        if path.is_file():
            files[path.relative_to(data.folder).as_posix()] = path.read_bytes()
    return files


def write_copy(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def in_place_of(original: Path, copy: Path) -> list[str]:
    """The words before a job's command by which its messages name the user's files."""
    return ["env", f"{COPY_VARIABLE}={copy}", f"{ORIGINAL_VARIABLE}={original}"]


def report_warnings(logs: Sequence[Path]) -> None:
    """Nobody reads the logs of a step that succeeded."""
    text = "\n".join(from_bytes(path.read_bytes()) for path in logs if path.is_file())
    warnings = list(dict.fromkeys(re.findall(r"^WARNING \(mdfront\S*\) (.*)", text, re.MULTILINE)))
    for warning in warnings[:_SHOWN_WARNINGS]:
        log.warning("%s", warning)
    if len(warnings) > _SHOWN_WARNINGS:
        log.warning("%d more warnings are in %s", len(warnings) - _SHOWN_WARNINGS, logs[0].parent)
