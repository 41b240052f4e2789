"""FLAC, Ogg and MP3, by libsndfile. It stops at the length that a header claims, so that is hidden from it."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from typing import IO, Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.formats import HEAD_BYTES, frame_length, starts_with_frames
from mdfront.io.audio.libsndfile import Forwards, View, calling
from mdfront.io.audio.sound import BLOCK, Sound, require_short

_FLAC_LENGTH = slice(21, 26)  # its last 36 bits
_OGG_START = re.compile(b"OggS\0\2\0{8}")  # the first page of a stream
_LONGEST_OGG_PAGE = 1 << 16
_MP3_TAGS = (b"Xing", b"Info", b"VBRI")


def after_tags(source: IO[bytes], position: int) -> int:
    """Past any ID3 tags that lie there."""
    while True:
        source.seek(position)
        tag = source.read(10)
        if tag.startswith(b"TAG"):
            position += 128
        elif tag.startswith(b"ID3") and len(tag) == 10:
            position += 10 + sum((byte & 0x7F) << 7 * n for n, byte in enumerate(reversed(tag[6:])))
        else:
            return position


class _Pieces(Sound):
    """A file may be several, joined end to end. Each is decoded by itself."""

    def __init__(self, source: IO[bytes], start: int, stack: ExitStack) -> None:
        super().__init__()
        self.source, self.start, self.size = source, start, source.seek(0, os.SEEK_END)
        self.file = stack.enter_context(self._open(self._first_view()))
        self._set_form(self.file.samplerate, self.file.channels, self.file.subtype)

    def _first_view(self) -> View:
        return View(self.source, self.start, self.size)

    def _bytes(self, position: int, count: int) -> bytes:
        self.source.seek(position)
        return self.source.read(count)

    def _open(self, view: View) -> Any:
        with calling(opening=True):
            return Forwards(view)

    def _read(self, file: Any, most: int = 1 << 62) -> Iterator[Array]:
        if (file.samplerate, file.channels) != self.form[:2]:
            raise InputError("its rate or its channels change part way. Convert it with ffmpeg")
        size = 1 << 16  # Short files get small blocks.
        while most > 0:
            with calling():
                block = file.read(min(most, max(1, size // file.channels)), np.float32, always_2d=True)
            if not len(block):
                return
            most, size = most - len(block), min(2 * size, BLOCK)
            yield block

    def _counted(self, blocks: Iterator[Array], slack: float) -> Iterator[Array]:
        require_short(self.claimed or 0, self.form.rate)
        found = 0
        for block in blocks:
            found += len(block)
            yield block
        self._compare(found, slack)


class Flac(_Pieces):
    def exact_length(self) -> int | None:
        return self.file.frames if self.file.frames < 1 << 36 else None

    def stretch(self, first: int, last: int) -> Iterator[Array]:
        with calling():
            self.file.seek(first)
        return self._read(self.file, last - first)

    def blocks(self) -> Iterator[Array]:
        self.claimed = self.exact_length()
        head = bytearray(self._bytes(self.start, _FLAC_LENGTH.stop))
        head[_FLAC_LENGTH] = bytes([head[_FLAC_LENGTH.start] & 0xF0, 0, 0, 0, 0])
        end = self.size - 128 * (self._bytes(max(0, self.size - 128), 3) == b"TAG")
        with self._open(View(self.source, self.start, end, bytes(head))) as file:
            yield from self._counted(self._read(file), 0)


class Ogg(_Pieces):
    """A recorded broadcast, or files that were joined, are a chain of streams."""

    def _first_view(self) -> View:
        starts = {self.start}
        for position in range(self.start, self.size, BLOCK):
            starts.update(position + found.start() for found in _OGG_START.finditer(self._bytes(position, BLOCK + 16)))
        self.links = list(pairwise([*sorted(starts), self.size]))
        return View(self.source, *self.links[0])

    def _ends_whole(self, start: int, end: int) -> bool:
        """Whether its last page is all there, and says that it is the last."""
        tail = self._bytes(max(start, end - _LONGEST_OGG_PAGE), min(end - start, _LONGEST_OGG_PAGE))
        page = tail[tail.rfind(b"OggS\0") :]
        return len(page) > 27 and bool(page[5] & 4) and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])

    def blocks(self) -> Iterator[Array]:
        for start, end in self.links:
            with self._open(View(self.source, start, end)) as file:
                self.claimed = file.frames if file.frames < 1 << 62 else None
                yield from self._counted(self._read(file), 0.02)
            if not self._ends_whole(start, end):
                self.notes.append("its stream has no end mark; it may be truncated")


class Mp3(_Pieces):
    """A length tag also says how much delay to cut, so it is left in view. The frames after its end come next."""

    def _view(self, start: int) -> View:
        tagged = any(tag in self._bytes(start, 48) for tag in _MP3_TAGS)
        return View(self.source, start, self.size, endless=not tagged)

    def _first_view(self) -> View:
        return self._view(self.start)

    def _next_frames(self, position: int) -> int | None:
        for _ in range(64):  # past tags, and a little rubbish
            position = after_tags(self.source, position)
            head = self._bytes(position, 2 * HEAD_BYTES)
            for found in re.finditer(b"\xff|ID3[\2-\4]", head[:HEAD_BYTES]):
                if found[0] != b"\xff":
                    position += found.start()
                    break
                if starts_with_frames(head[found.start() :]):
                    return position + found.start()
            else:
                position += HEAD_BYTES
        return None

    def _ends_inside_a_frame(self) -> bool:
        position = self._next_frames(max(self.start, self.size - 2 * HEAD_BYTES))
        while position is not None and (length := frame_length(self._bytes(position, 6))):
            position += length
        return position is not None and (position > self.size or self._bytes(position, 1) == b"\xff")

    def blocks(self) -> Iterator[Array]:
        start: int | None = self.start
        while start is not None:
            view = self._view(start)
            with self._open(view) as file:
                self.claimed = None if view.endless or file.frames >= 1 << 62 else file.frames
                yield from self._counted(self._read(file), 0.1)
            start = self._next_frames(start + max(1, view.tell()))
            if start is not None and not view.endless:
                self.notes.append("it holds more than its header says; all of it is read")
        if not self.notes and self._ends_inside_a_frame():
            self.notes.append("it ends inside a frame; it may be truncated")
