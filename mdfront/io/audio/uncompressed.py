"""WAV, SPHERE, AIFF and their like. Their headers' lengths are checked against the bytes that are there."""

import io
import os
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.libsndfile import Forwards, View, calling
from mdfront.io.audio.shorten import unshorten
from mdfront.io.audio.sound import BLOCK, MAX_SAMPLES, Sound

_HEADER_BYTES, _BARE_HEADER = 1 << 16, 44
_UNKNOWN_SIZE = 0x7F000000  # writers to a pipe claim this many bytes or more, or none
_SLIP_BYTES, _SLIP_SHARE = 256, 0.01  # A size that is too large by less is a writer's slip.
_PADDING = 4096  # bytes of zeros with which a writer may fill a sector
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
_BIG_ENDIAN = ("AIFF", "AU", "CAF")
_CHUNK_NAME, _TAGS = re.compile(rb"[ -~]{4}"), (b"LIST", b"ID3", b"TAG", b"APETAGEX")
_SHORTFALL = re.compile(r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


def _wav_data_chunk(header: bytes) -> tuple[int, int] | None:
    """Where a WAV file's samples start, and how many bytes it claims."""
    position = 12
    while position + 8 <= len(header):
        name, size = struct.unpack_from("<4sI", header, position)
        if name == b"data":
            return position + 8, size
        position += 8 + size + size % 2
    return None


def is_bare_wav(source: IO[bytes]) -> bool:
    """Say whether a file is the plainest header of a WAV and its samples, with no room for anything else."""
    source.seek(0)
    header, size = source.read(_BARE_HEADER), source.seek(0, os.SEEK_END)
    return header.startswith(b"RIFF") and _wav_data_chunk(header) == (_BARE_HEADER, size - _BARE_HEADER)


def _wave64_end(header: bytes) -> int | None:
    """Where a Wave64 file says that its samples end. libsndfile takes the chunks after them for more."""
    start = header.find(b"data\xf3\xac\xd3\x11") if header.startswith(b"riff") else -1
    return start + int.from_bytes(header[start + 16 : start + 24], "little") if start >= 0 else None


def _starts_a_chunk(source: IO[bytes], position: int, size: int) -> bool:
    """A chunk has a printable name, and a length that leads to the end of the file or to another such name."""
    source.seek(position)
    head = source.read(24)
    if 24 <= int.from_bytes(head[16:], "little") <= size - position and len(set(head[:16])) > 10:
        return True  # Wave64's, which a GUID names
    for order in ("little", "big") if _CHUNK_NAME.match(head) else ():
        end = position + 8 + int.from_bytes(head[4:8], order)  # type: ignore[arg-type]
        source.seek(min(end, size))
        after = source.read(_PADDING).lstrip(b"\0")
        if end <= size and (not after or _CHUNK_NAME.match(after) or after.startswith(_TAGS)):
            return True
    return False


def _holds_samples(source: IO[bytes], position: int, size: int) -> bool:
    """Whether what follows the claimed end is more audio, rather than tags or padding."""
    source.seek(position)
    rest, left = source.read(_PADDING), size - position
    if left < 8 or (left <= _PADDING and not rest.strip(b"\0")):
        return False
    skips = 0, position % 2, -position % 8, len(rest) - len(rest.lstrip(b"\0"))
    if any(rest.startswith((b"RIFF", b"data"), skip) for skip in skips):
        raise InputError("it is several recordings in a row, each with its header. Join them with sox or ffmpeg")
    return not any(rest.startswith(_TAGS, skip) or _starts_a_chunk(source, position + skip, size) for skip in skips)


class Uncompressed(Sound):
    is_verified = True

    def __init__(self, source: IO[bytes], stack: ExitStack) -> None:
        super().__init__()
        header = source.read(_HEADER_BYTES)
        if header.startswith(b"NIST_1A") and b"shorten" in header.partition(b"end_head")[0]:
            source = io.BytesIO(unshorten(header + source.read(), MAX_SAMPLES))
            header = source.read(_HEADER_BYTES)
        self.source, self.size, self.stack = source, source.seek(0, os.SEEK_END), stack
        if (end := _wave64_end(header)) and end < self.size and not _holds_samples(source, end, self.size):
            self.size = end
            header = header[:16] + end.to_bytes(8, "little") + header[24:]
        chunk = _wav_data_chunk(header) if header.startswith(b"RIFF") else None
        view = View(source, 0, self.size, self._mended_wav(header, *chunk) if chunk else header[:24])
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

    def _note_more(self, claimed: int, held: int) -> None:
        if claimed < _UNKNOWN_SIZE:
            self.notes.append(f"its header says {claimed} bytes of audio, but it holds {held}; all of it is read")

    def _mended_wav(self, header: bytes, start: int, length: int) -> bytes:
        """A header by which libsndfile reads to the end, if the recorder never put its own right."""
        self._check_size(length, self.size - start)
        if not _holds_samples(self.source, start + length, self.size):
            return b""
        self._note_more(length, self.size - start)
        return header[:4] + b"\xff" * 4 + header[8 : start - 4] + b"\xff" * 4

    def _check_sphere(self, fields: bytes) -> None:
        if count := re.search(rb"sample_count -\w+ ([0-9]{1,12})", fields):
            width = _WIDTHS.get(self.file.subtype, 1) * self.file.channels
            claimed, held = int(count[1]) * width, self.file.frames * width
            self._check_size(claimed, held)
            if held > claimed + _PADDING:
                self._note_more(claimed, held)

    def _reach_the_end(self, view: View) -> None:
        """Samples beyond the claimed end are read as raw ones."""
        file = self.file
        with calling():
            file.seek(0)
        start, length = view.tell(), file.frames * file.channels * _WIDTHS[file.subtype]
        if _holds_samples(self.source, start + length, self.size):
            self._note_more(length, self.size - start)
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
