"""Audio files, the commands that make them, and tables of either."""

import io
import itertools
import logging
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.errors import InputError, blaming
from mdfront.features.extract import MAX_AMPLITUDE
from mdfront.io.audio.sound_file import MAX_SAMPLES, open_sound
from mdfront.io.inputs import Stream, open_file, open_input, read_exactly, split_offset
from mdfront.io.kaldi.specifiers import parse_rspecifier
from mdfront.io.kaldi.tables import Table
from mdfront.io.spool import gathered
from mdfront.io.text import read_lines

log = logging.getLogger(__name__)

MAX_PIPED_BYTES = 1 << 32
MAX_OVERSHOOT = 0.5  # seconds by which Kaldi lets a segment pass the end of its recording
SUFFIXES = (".wav", ".flac", ".sph", ".ogg", ".opus", ".mp3")
MAGIC = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"NIST_1A", b"OggS", b"FORM")
_BLOCK = 1 << 20


def read_wav_record(stream: Stream) -> bytes:
    """One WAV file from inside an archive."""
    header = read_exactly(stream, 8)
    if not header.startswith(b"RIFF"):
        raise InputError(f"the record starts with {header!r}, so is not WAV audio. Give a table of audio")
    return header + read_exactly(stream, struct.unpack("<4xI", header)[0])


def fetch(location: str) -> bytes:
    """The whole of a command's output, a pipe, or a record in an archive."""
    with open_input(location) as stream:
        if split_offset(location)[1] is not None:
            return read_wav_record(stream)
        chunks = []
        while chunk := stream.read(_BLOCK):
            chunks.append(chunk)
            if len(chunks) * _BLOCK > MAX_PIPED_BYTES:
                raise InputError("the command gave over 4 GiB of audio. Cut the recording into shorter ones")
        return b"".join(chunks)


@lru_cache(maxsize=1)  # The segments of a recording come one after another.
def _fetch_once(location: str, run: int) -> bytes:
    return fetch(location)


def _blocks(sound: Any, channel: int, length: int) -> Iterator[Array]:
    size = max(1, _BLOCK // sound.channels)
    for start in range(0, length, size):
        block = sound.read(wanted := min(size, length - start), "float32", always_2d=True)[:, channel]
        if len(block) < wanted:
            raise InputError("the audio is truncated. Write or copy it again")
        if not max(block.max(), -block.min()) <= MAX_AMPLITUDE:
            raise InputError("the audio holds NaN, infinite or huge samples. Write it again")
        yield block


class Form(NamedTuple):
    rate: int
    channels: int
    subtype: str  # libsndfile's name for the kind of sample


@dataclass(frozen=True)
class Clip:
    """Where a stretch of audio is. It is decoded only on request, so workers can share that cost."""

    location: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    shortest: float = 0.0  # seconds under which a segment gets no features
    data: bytes | None = field(default=None, repr=False)
    run: int | None = None  # Clips that share this may share the output of their command.

    @contextmanager
    def _open(self) -> Iterator[Any]:
        source: IO[bytes]
        if self.data is not None:
            source = io.BytesIO(self.data)
        elif os.path.isfile(self.location):
            source = open_file(self.location)
        else:
            source = io.BytesIO(fetch(self.location) if self.run is None else _fetch_once(self.location, self.run))
        with source, blaming(self.location), open_sound(source) as sound:
            yield sound

    def form(self) -> Form:
        with self._open() as sound:
            return Form(int(sound.samplerate), sound.channels, sound.subtype)

    def _span(self, rate: int, frames: int) -> tuple[int, int]:
        length = frames / rate
        if self.start > length or (self.end or 0) > length + MAX_OVERSHOOT:
            raise InputError(f"the segment lies beyond the recording's {length:.2f} s. Mend the segments file")
        return int(self.start * rate + 0.5), frames if self.end is None else min(frames, int(self.end * rate + 0.5))

    def signal(self) -> tuple[Signal, int]:
        """The samples of one channel, and their rate."""
        with self._open() as sound:
            if self.channel is None and sound.channels > 1:
                log.warning("%s has %d channels; using the first. Choose with --channel", self.location, sound.channels)
            if (channel := self.channel or 0) >= sound.channels:
                raise InputError(f"there is no channel {channel}. Choose one of 0..{sound.channels - 1}")
            first, last = self._span(sound.samplerate, sound.frames)
            if last - first > MAX_SAMPLES:
                raise InputError(f"the audio is damaged, or over {MAX_SAMPLES} samples long. Cut it into segments")
            if first:
                sound.seek(first)
            return gathered(_blocks(sound, channel, last - first)), int(sound.samplerate)

    def read(self) -> tuple[Array, int]:
        """The same in memory, however long."""
        samples, rate = self.signal()
        return samples[:], rate


class AudioTable(Table[Clip]):
    """A wav.scp, or an archive of WAV files."""

    _runs = itertools.count()

    def __init__(self, rspecifier: str) -> None:
        super().__init__(rspecifier)
        self.run = next(self._runs)

    def _load(self, location: str) -> Clip:
        return Clip(location, run=self.run)

    def _read(self, stream: Stream) -> Array:
        return np.frombuffer(read_wav_record(stream), np.uint8)

    def _wrap(self, record: Array) -> Clip:
        return Clip(self.name, data=record.tobytes())


def audio_files(folder: Path) -> list[Path]:
    """Those below a folder, but for hidden ones such as macOS's `._` copies."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a folder of recordings")
    return sorted(path for path in folder.rglob("[!.]*") if path.suffix.lower() in SUFFIXES and path.is_file())


def holds_audio(rspecifier: str) -> bool:
    """Whether a table is of audio. A pipe can be read only once, so is taken for features."""
    spec = parse_rspecifier(rspecifier)
    if spec.kind == "htk" or not os.path.isfile(spec.target):
        return False
    if spec.kind == "ark":
        with open_file(spec.target) as stream:
            return stream.read(_BLOCK // 256).partition(b" ")[2].startswith(MAGIC)
    for _, line in itertools.islice(read_lines(spec.target), 3):
        with suppress(InputError), open_input(line.split(maxsplit=1)[-1]) as stream:
            return stream.read(8).startswith(MAGIC)
    return "wav" in os.path.basename(spec.target)
