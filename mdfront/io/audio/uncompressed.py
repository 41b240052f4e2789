"""WAV, SPHERE, AIFF and their like. Their headers' lengths are checked against the bytes that are there."""

import io
import os
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.libsndfile import Forwards, View, calling
from mdfront.io.audio.shorten import unshorten
from mdfront.io.audio.sound import BLOCK, MAX_SAMPLES, Sound
from mdfront.io.audio.trailers import PADDING, holds_samples

_HEADER_BYTES, _BARE_HEADER = 1 << 16, 44
_UNKNOWN_SIZE = 0x7F000000  # writers to a pipe claim this many bytes or more, or none
_UNKNOWN_LONG_SIZE = 1 << 62  # or this many, in Wave64
_SLIP_BYTES, _SLIP_SHARE = 256, 0.01  # A size that is too large by less is a writer's slip.
_WIDTHS = {
    "PCM_S8": 1,
    "PCM_U8": 1,
    "ULAW": 1,
    "ALAW": 1,
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}
# By a file's first bytes: where its first chunk is, the bytes of a chunk's name, the form of its size, how much of its
# header that size counts, and the multiple of bytes to which it is padded.
_CHUNKED = {
    b"RIFF": (12, 4, "<I", 0, 2),
    b"RIFX": (12, 4, ">I", 0, 2),
    b"FORM": (12, 4, ">I", 0, 2),
    b"riff": (40, 16, "<Q", 24, 8),
}
_BIG_ENDIAN = ("AIFF", "AU", "CAF")
_SHORTFALL = re.compile(r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


class _DataChunk(NamedTuple):
    start: int  # of the samples
    claimed: int  # bytes
    field: struct.Struct  # of the size, which ends at `start`
    counted: int  # bytes of its own header that the size includes


def _data_chunk(header: bytes) -> _DataChunk | None:
    """Find the samples of a WAV, AIFF or Wave64 file. Any other file gives None."""
    if header[:4] not in _CHUNKED:
        return None
    position, name_bytes, size_format, counted, alignment = _CHUNKED[header[:4]]
    field = struct.Struct(size_format)
    while (start := position + name_bytes + field.size) <= len(header):
        size = max(0, field.unpack_from(header, start - field.size)[0] - counted)
        if header.startswith((b"data", b"SSND"), position):
            return _DataChunk(start, size, field, counted)
        position = start + size + -size % alignment
    return None


def is_bare_wav(source: IO[bytes]) -> bool:
    """Say whether a file is the plainest header of a WAV and its samples, with no room for anything else."""
    source.seek(0)
    chunk, size = _data_chunk(source.read(_BARE_HEADER)), source.seek(0, os.SEEK_END)
    return chunk is not None and (chunk.start, chunk.claimed) == (_BARE_HEADER, size - _BARE_HEADER)


def _more_than_claimed(claimed: int, held: int) -> list[str]:
    """Word the note on a stale header, unless its writer never knew the length."""
    note = f"its header says {claimed} bytes of audio, but it holds {held}; all of it is read"
    return [note] if claimed < _UNKNOWN_SIZE else []


def mended(source: IO[bytes]) -> tuple[IO[bytes], list[str]]:
    """Return a file with the size that its recorder never put right, for any decoder to read; and notes on that."""
    source.seek(0)
    header, size = source.read(_HEADER_BYTES), source.seek(0, os.SEEK_END)
    chunk = _data_chunk(header)
    if not (
        chunk and (chunk.claimed >= _UNKNOWN_LONG_SIZE or holds_samples(source, chunk.start + chunk.claimed, size))
    ):
        return source, []
    held, largest = size - chunk.start, (1 << 8 * chunk.field.size) - 1
    head = header[: chunk.start - chunk.field.size] + chunk.field.pack(min(held + chunk.counted, largest))
    if header.startswith(b"FORM"):  # AIFF also counts its frames, and libsndfile trusts that of coded ones.
        head = re.sub(rb"(?s)(?<=COMM.{6}).{4}", MAX_SAMPLES.to_bytes(4, "big"), head, count=1)
    view: Any = View(source, 0, size, head)
    return view, _more_than_claimed(chunk.claimed, held)


class Uncompressed(Sound):
    is_verified = True

    def __init__(self, source: IO[bytes], stack: ExitStack) -> None:
        super().__init__()
        header = source.read(_HEADER_BYTES)
        if header.startswith(b"NIST_1A") and b"shorten" in header.partition(b"end_head")[0]:
            source = io.BytesIO(unshorten(header + source.read(), MAX_SAMPLES))
            header = source.read(_HEADER_BYTES)
        self.source, self.size, self.stack = source, source.seek(0, os.SEEK_END), stack
        if chunk := _data_chunk(header):
            self._check_size(chunk.claimed, self.size - chunk.start)
        if chunk and header.startswith(b"riff"):  # libsndfile would take Wave64's later chunks for more samples.
            self.size = min(self.size, chunk.start + chunk.claimed)
            header = header[:16] + self.size.to_bytes(8, "little")
        view = View(source, 0, self.size, header[:24])
        self.file = self._open(view)
        self._set_form(self.file.samplerate, self.file.channels, self.file.subtype)
        if header.startswith(b"NIST_1A"):
            self._check_sphere(header.partition(b"end_head")[0])
        elif not chunk and (sizes := _SHORTFALL.findall(self.file.extra_info)):
            self._check_size(*map(int, sizes[-1]))
        if self.file.subtype in _WIDTHS and (not chunk or self.size > _UNKNOWN_SIZE):
            self._reach_the_end(view)

    def _open(self, view: View, **raw: Any) -> Any:
        with calling(opening=True):
            return self.stack.enter_context(Forwards(view, **raw))

    def _check_size(self, claimed: int, held: int) -> None:
        if claimed <= held + 1 or (claimed >= _UNKNOWN_SIZE and held < _UNKNOWN_SIZE) or claimed == 0xFFFFFFFF:
            return
        if claimed - held > max(_SLIP_BYTES, _SLIP_SHARE * claimed):
            raise InputError(f"the audio is truncated: it has {held} of {claimed} bytes. Write or copy it again")
        self.notes.append(f"its header says {claimed} bytes, but it holds {held}; it may be truncated")

    def _check_sphere(self, fields: bytes) -> None:
        if count := re.search(rb"sample_count -\w+ ([0-9]{1,12})", fields):
            width = _WIDTHS.get(self.file.subtype, 1) * self.file.channels
            claimed, held = int(count[1]) * width, self.file.frames * width
            self._check_size(claimed, held)
            if held > claimed + PADDING:
                self.notes += _more_than_claimed(claimed, held)

    def _reach_the_end(self, view: View) -> None:
        """Samples beyond the claimed end are read as raw ones."""
        file = self.file
        with calling():
            file.seek(0)
        start, length = view.tell(), file.frames * file.channels * _WIDTHS[file.subtype]
        if holds_samples(self.source, start + length, self.size):
            self.notes += _more_than_claimed(length, self.size - start)
            usual = "BIG" if file.format in _BIG_ENDIAN else "LITTLE"
            endian = usual if file.endian == "FILE" else file.endian
            raw = {"samplerate": file.samplerate, "channels": file.channels, "subtype": file.subtype, "endian": endian}
            self.file = self._open(View(self.source, start, self.size), format="RAW", **raw)

    def exact_length(self) -> int | None:
        return int(self.file.frames) if self.file.subtype in _WIDTHS else None

    def _read(self, count: int) -> Iterator[Array]:
        while count > 0:
            with calling():
                block = self.file.read(min(count, max(1, BLOCK // self.form.channels)), np.float32, always_2d=True)
            if not len(block):
                return
            count -= len(block)
            yield block

    def stretch(self, first: int, last: int) -> Iterator[Array]:
        if first:
            with calling():
                self.file.seek(first)
        return self._read(last - first)

    def blocks(self) -> Iterator[Array]:
        return self._read(self.file.frames)
