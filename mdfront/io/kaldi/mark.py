"""The file by which a directory says that mdfront enhanced it.

It is looked for beside the archives and recordings themselves, so it also holds for a copy of the tables.
"""

from collections.abc import Iterable
from pathlib import Path

from mdfront import __version__
from mdfront.io.inputs import split_offset
from mdfront.io.text import read_lines

MARK = "enhanced_by"
AUDIO_FOLDER = "wav"


def mark_for(method: str) -> dict[str, bytes]:
    """Return the name and bytes of the file that marks a directory as enhanced by `method`."""
    return {MARK: f"mdfront {__version__}: {method}\n".encode()}


def is_enhanced(locations: Iterable[str]) -> bool:
    """Say whether mdfront wrote a table, by its first location."""
    location = next(iter(locations), "")
    if not location or location.endswith("|"):
        return False
    folder = Path(split_offset(location.partition("[")[0] if location.endswith("]") else location)[0]).parent
    if folder.name == "result" and folder.parent.parent.name.startswith("enhanced_"):
        return True  # as the step has laid out its archives since before there was a mark
    try:
        return (folder / MARK).is_file() or (folder.name == AUDIO_FOLDER and (folder.parent / MARK).is_file())
    except (OSError, ValueError):
        return False


def lists_enhanced(scp: Path) -> bool:
    """Say whether mdfront wrote what an scp file lists."""
    return is_enhanced(line.split(maxsplit=1)[-1] for _, line in read_lines(scp))
