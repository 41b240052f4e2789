"""Arrays that are stored as a file for each microphone, and are told by their names."""

import glob
import os
import re
import shlex
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from mdfront.io.inputs import files_behind

# NAME.CH1.wav of CHiME, NAME_ch1.wav and NAME-Array1-1_T10c0201.wav of REVERB, NAME.Array1-01.wav of AMI.
_NUMBERED = re.compile(r"(.*)(?:[._-](?:ch|mic)|(?<=array[0-9])-)([0-9]{1,2})((?:[._-].*)?)", re.IGNORECASE)
_NUMBERS = list(dict.fromkeys(text for n in range(100) for text in (str(n), f"{n:02d}")))
# ICSI has MEETING/chan0.sph to chanF.sph. Kaldi's egs/icsi says which four lie on the table.
_ICSI, _ICSI_TABLE = re.compile(r"(chan)([0-9a-f])(\.\w+)", re.IGNORECASE), "67EF"
_SOX_MERGE = re.compile(r"(?:\S*/)?sox\s+(?:-M|--combine[ =]merge)\s+([^|;&<>$`]+?)\s+-t\s*wav\s+-\s*\|")


def _is_outside_array(path: Path) -> bool:
    """CHiME-3 and 4 keep the headset beside the array, as its channel 0. ICSI keeps many, and a mock PDA."""
    icsi = _ICSI.fullmatch(path.name)
    return icsi[2].upper() not in _ICSI_TABLE if icsi else path.stem.endswith(".CH0")


def _place(path: Path) -> tuple[Path, int] | None:
    """Return the name of the array that a file seems to be of, and its number there."""
    if match := _ICSI.fullmatch(path.name):
        return path.with_name(Path(os.path.abspath(path)).parent.name + match[3]), int(match[2], 16)
    if match := _NUMBERED.fullmatch(path.name):
        return path.with_name(match[1] + match[3]), int(match[2])
    return None


def _is_array(files: Sequence[Path]) -> bool:
    """Files called chan0 to chan7 are not ICSI's, and which of them to leave out is not known."""
    names = [match[2].upper() for path in files if (match := _ICSI.fullmatch(path.name))]
    return len(files) > 1 and (not names or "E" in names or "F" in names)


def arrays_among(paths: Sequence[Path]) -> dict[Path, list[Path]]:
    """Group files by array, in the order of their numbers, under their name without that. Any other file is alone."""
    numbered: dict[Path, dict[Path, int]] = defaultdict(dict)
    for path in paths:
        if place := _place(path):
            numbered[place[0]][path] = place[1]
    known = set(paths)
    in_order = {name: sorted(sorted(files), key=files.__getitem__) for name, files in numbered.items()}
    arrays = {name: files for name, files in in_order.items() if _is_array(files) and name not in known}
    grouped = {path for files in arrays.values() for path in files}
    alone = {path: [path] for path in paths if path not in grouped}
    return dict(sorted((alone | {name: without_headset(files) for name, files in arrays.items()}).items()))


def without_headset(paths: Sequence[Path]) -> list[Path]:
    """Leave the close-talking microphones of CHiME and ICSI out of an array's files."""
    return [path for path in paths if not (_is_outside_array(path) and _is_array(paths))] or list(paths)


def _merged_files(command: str) -> list[str]:
    """List the files of a command that only joins them, `sox -M FILES -t wav - |`. Any other has none."""
    try:
        words = shlex.split(match[1]) if (match := _SOX_MERGE.fullmatch(command)) else []
    except ValueError:
        return []
    names = [name for word in words for name in ([word] if os.path.exists(word) else sorted(glob.glob(word)) or [""])]
    return names if all(map(os.path.isfile, names)) else []


def _siblings(path: Path) -> list[Path]:
    if match := _ICSI.fullmatch(path.name):
        numbers = list(_ICSI_TABLE if path.with_name(f"{match[1]}E{match[3]}").exists() else _ICSI_TABLE.lower())
    else:
        match, numbers = _NUMBERED.fullmatch(path.name), _NUMBERS
    assert match
    others = (path.with_name(path.name[: match.start(2)] + number + match[3]) for number in numbers)
    return [other for other in others if other.is_file()]


def microphones_beside(location: str) -> list[str]:
    """List the locations of all the microphones, given that of one: a file, or a command that reads one such file.

    A command that only merges files gives way to them, as a pipe could not carry hours of many channels.
    """
    if merged := _merged_files(location):
        return merged
    names = {name for name in files_behind(location) if _place(Path(name)) and os.path.isfile(name)}
    if len(names) != 1 or _is_outside_array(path := Path(*names)) or not _is_array(found := _siblings(path)):
        return [location]
    (name,) = names
    return [location.replace(name, name.removesuffix(path.name) + other.name) for other in without_headset(found)]
