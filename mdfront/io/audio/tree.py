"""The recordings in a folder, or in several files and folders."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mdfront.errors import InputError
from mdfront.io.audio.formats import TRANSCRIPT_SUFFIXES, files_below, is_named_as_audio
from mdfront.io.audio.microphones import arrays_among
from mdfront.io.audio.writer import FORMATS
from mdfront.io.inputs import real_path

log = logging.getLogger(__name__)


class Leaf(NamedTuple):
    files: list[Path]  # one, or one for each microphone
    mirrored: Path  # where its result goes, below the output folder

    @property
    def path(self) -> Path:
        return self.files[0]


def _recordings_in(folder: Path, without: Path | None) -> list[Path]:
    found = [path for path in files_below(folder) if not (without and real_path(path).is_relative_to(without))]
    recordings = dict.fromkeys(filter(is_named_as_audio, found))
    strays = [path for path in found if path not in recordings and path.suffix.lower() not in TRANSCRIPT_SUFFIXES]
    if strays and recordings:
        log.warning("passing over %d files that are not named as audio, such as %s", len(strays), strays[0])
    if not recordings:
        raise InputError(
            f"{folder} has no wav.scp and no recordings. Give a Kaldi data directory, or a folder of audio"
        )
    return list(recordings)


def _mirrored(relative: list[Path]) -> list[Path]:
    """WAV and FLAC keep their names. The others become WAV, and keep their own suffix too where names would clash."""
    plain = [path if path.suffix.lower() in FORMATS else path.with_suffix(".wav") for path in relative]
    counts = Counter(str(path).casefold() for path in plain)
    return [
        own.with_name(f"{own.name}.wav") if counts[str(path).casefold()] > 1 and own != path else path
        for own, path in zip(relative, plain, strict=True)
    ]


def _key(path: Path) -> str:
    text = "-".join(path.parts)
    return "".join(char if char.isprintable() and not char.isspace() else "_" for char in text)


def list_tree(names: Sequence[str], without: Path | None = None, arrays: bool = False) -> dict[str, Leaf]:
    """List recordings by keys made of their paths. With `arrays`, the files of an array's microphones make one.

    `without` is an output folder, which may lie among them.
    """
    given = [Path(name) for name in names]
    top = Path(os.path.commonpath([os.path.abspath(path if path.is_dir() else path.parent) for path in given]))
    found = [path for own in given for path in (_recordings_in(own, without) if own.is_dir() else [own])]
    recordings = arrays_among(list(dict.fromkeys(found))) if arrays else {path: [path] for path in found}
    paths = {Path(os.path.abspath(path)).relative_to(top): files for path, files in recordings.items()}
    stems = Counter(_key(relative.with_suffix("")) for relative in paths)
    leaves: dict[str, Leaf] = {}
    taken: dict[Path, Path] = {}
    for (relative, files), mirrored in zip(paths.items(), _mirrored(list(paths)), strict=True):
        if taken.setdefault(mirrored, files[0]) != files[0]:
            raise InputError(f"{taken[mirrored]} and {files[0]} would both become {mirrored}. Rename one")
        key = _key(relative.with_suffix(""))
        key = key if stems[key] == 1 else _key(relative)
        while key in leaves:
            key += "_"
        leaves[key] = Leaf(files, mirrored)
    return leaves
