"""The audio that `mdfront mix` reads: from manifests, data directories or folders."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from lhotse import Recording, SupervisionSegment
from lhotse.cut import Cut

from mdfront.arrays import Array
from mdfront.corpora.manifests import read_manifest, reading
from mdfront.errors import InputError, blaming
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.formats import SUFFIXES, audio_files
from mdfront.io.kaldi.data_dir import DataDir
from mdfront.sources.input import clips_of


class NamedAudio(NamedTuple):
    name: str
    read: Callable[[], tuple[Array, int]]  # mono samples and their rate
    speaker: str | None = None
    text: str | None = None


def _load(item: Any, **stretch: Any) -> tuple[Array, int]:
    with reading():
        return item.load_audio(**stretch)[0], item.sampling_rate


def _of_data_dir(folder: Path) -> list[NamedAudio]:
    data = DataDir(folder)
    speakers, text = data.speakers or {}, data.tables.get("text", {})
    return [NamedAudio(key, clip.read, speakers.get(key), text.get(key)) for key, clip in clips_of(folder).items()]


def _of_manifest(path: Path, supervisions: str | None) -> list[NamedAudio]:
    items, sounds = {item.id: item for item in read_manifest(path, Cut, Recording)}, []
    for segment in read_manifest(supervisions, SupervisionSegment) if supervisions else ():
        if not isinstance(recording := items.get(segment.recording_id), Recording):
            raise InputError(f"{path} lacks recording {segment.recording_id}, which {supervisions} names. Add it")
        read = partial(_load, recording, channels=segment.channel, offset=segment.start, duration=segment.duration)
        sounds.append(NamedAudio(segment.id, read, segment.speaker, segment.text))
    for item in () if supervisions else items.values():
        said = sorted(getattr(item, "supervisions", ()), key=lambda segment: segment.start)
        text = " ".join(segment.text or "" for segment in said) if said else None
        sounds.append(NamedAudio(item.id, partial(_load, item), said[0].speaker if said else None, text))
    return sounds


def read_sounds(name: str, supervisions: str | None = None) -> list[NamedAudio]:
    """List the audio of a manifest, a data directory or a folder, in the order of its names."""
    if (path := Path(name)).is_dir() or path.suffix.lower() in SUFFIXES:
        if supervisions:
            raise InputError(f"--supervisions goes with a manifest of recordings, and {name} is none. Leave it out")
        if (path / "wav.scp").is_file():
            sounds = _of_data_dir(path)
        else:
            files, top = (audio_files(path), path) if path.is_dir() else ([path], path.parent)
            sounds = [
                NamedAudio("-".join(file.relative_to(top).with_suffix("").parts), Clip(str(file)).read)
                for file in files
            ]
    else:
        sounds = _of_manifest(path, supervisions)
    if not sounds:
        with blaming(name):
            raise InputError("there is no audio. Give a Lhotse manifest, a data directory or a folder of recordings")
    return sorted(sounds, key=lambda sound: sound.name)
