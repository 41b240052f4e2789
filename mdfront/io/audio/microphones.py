"""Arrays that are stored as a file for each microphone, and are told by their names."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from mdfront.io.inputs import files_behind

# NAME.CH1.wav of CHiME, NAME_ch1.wav and NAME-Array1-1_T10c0201.wav of REVERB, NAME.Array1-01.wav of AMI.
_NUMBERED = re.compile(r"(.*)(?:[._-](?:ch|mic)|(?<=array[0-9])-)([0-9]{1,2})((?:[._-].*)?)", re.IGNORECASE)
_NUMBERS = range(100)


def _is_close_talking(path: Path) -> bool:
    """CHiME-3 and 4 keep the headset beside the array, as its channel 0."""
    return path.stem.endswith(".CH0")


def arrays_among(paths: Sequence[Path]) -> dict[Path, list[Path]]:
    """Group files by array, in the order of their numbers, under their name without that. Any other file is alone."""
    numbered: dict[Path, list[tuple[int, Path]]] = defaultdict(list)
    for path in paths:
        if match := _NUMBERED.fullmatch(path.name):
            numbered[path.with_name(match[1] + match[3])].append((int(match[2]), path))
    known = set(paths)
    arrays = {name: files for name, files in numbered.items() if len(files) > 1 and name not in known}
    grouped = {path for files in arrays.values() for _, path in files}
    alone = {path: [path] for path in paths if path not in grouped}
    joined = {name: without_headset([path for _, path in sorted(files)]) for name, files in arrays.items()}
    return dict(sorted((alone | joined).items()))


def without_headset(paths: Sequence[Path]) -> list[Path]:
    """Leave CHiME's close-talking microphone out of an array's files."""
    return [path for path in paths if not _is_close_talking(path)] or list(paths)


def microphones_beside(location: str) -> list[str]:
    """List the locations of all the microphones, given that of one: a file, or a command that reads one such file."""
    names = {name for name in files_behind(location) if _NUMBERED.fullmatch(Path(name).name) and os.path.isfile(name)}
    if len(names) != 1 or _is_close_talking(path := Path(*names)):
        return [location]
    match = _NUMBERED.fullmatch(path.name)
    assert match
    numbers = dict.fromkeys(text for n in _NUMBERS for text in (str(n), f"{n:02d}"))
    others = [path.with_name(path.name[: match.start(2)] + number + match[3]) for number in numbers]
    (name,), found = names, without_headset([other for other in others if other.is_file()])
    return [location.replace(name, name.removesuffix(path.name) + other.name) for other in found]
