"""Opening audio with libsndfile, after mending what it would misread."""

import io
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from mdfront.errors import InputError
from mdfront.features.config import MAX_RATE
from mdfront.io.audio.shorten import unshorten

MAX_SAMPLES = 1 << 30  # of one utterance: 18 hours at 16 kHz
MIN_RATE = 1000
_HEADER_BYTES = 1 << 16
_UNKNOWN_SIZE = 0x7FFF0000  # writers to a pipe claim this many bytes or more, or none


def _wav_data_chunk(header: bytes) -> tuple[int, int] | None:
    """Where a WAV file's samples start, and how many bytes it claims."""
    position = 12
    while position + 8 <= len(header):
        name, size = struct.unpack_from("<4sI", header, position)
        if name == b"data":
            return position + 8, size
        position += 8 + size + size % 2
    return None


def _mended(source: IO[bytes]) -> IO[bytes]:
    """The audio in a form that libsndfile reads rightly. It would take a truncated file for a short one."""
    header, size = source.read(_HEADER_BYTES), source.seek(0, os.SEEK_END)
    source.seek(0)
    claimed = 0
    if header.startswith(b"RIFF") and (chunk := _wav_data_chunk(header)):
        start, length = chunk
        if length == 0 and size > start:
            whole = source.read()
            return io.BytesIO(whole[:4] + b"\xff" * 4 + whole[8 : start - 4] + b"\xff" * 4 + whole[start:])
        claimed = start + length if length < _UNKNOWN_SIZE else 0
    elif header.startswith(b"NIST_1A"):
        fields = header.partition(b"end_head")[0]
        if b"shorten" in fields:
            return io.BytesIO(unshorten(source.read(), MAX_SAMPLES))
        counts = dict(re.findall(rb"(sample_count|channel_count|sample_n_bytes) -\w+ ([0-9]{1,12})", fields))
        claimed = 1024 + int(np.prod([float(count) for count in counts.values()]))
        claimed *= b"sample_count" in counts
    if claimed > size:
        raise InputError(f"the audio is truncated: it has {size} of {claimed} bytes. Write or copy it again")
    return source


def _nameless(source: IO[bytes]) -> "int | _InMemory":
    """soundfile would guess the format from a name's suffix. Given a descriptor, it reads without calling Python."""
    if isinstance(source, io.BytesIO):
        return _InMemory(source)
    os.lseek(descriptor := os.dup(source.fileno()), 0, os.SEEK_SET)
    return descriptor


class _InMemory:
    def __init__(self, source: IO[bytes]) -> None:
        self.read, self.tell, self._seek = source.read, source.tell, source.seek

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError, OverflowError):  # An error inside libsndfile's callback prints a traceback.
            return self.tell()


@contextmanager
def open_sound(source: IO[bytes]) -> Iterator[Any]:
    import soundfile

    try:
        with soundfile.SoundFile(_nameless(_mended(source))) as sound:
            if not MIN_RATE <= sound.samplerate <= MAX_RATE:
                raise InputError(f"its rate is {sound.samplerate} Hz. Give audio at {MIN_RATE} to {MAX_RATE}")
            yield sound
    except soundfile.LibsndfileError as error:
        reason = error.error_string.rstrip(".")
        raise InputError(f"cannot decode the audio: {reason}. Give whole WAV, FLAC or SPHERE files") from None
