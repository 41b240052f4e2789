"""Calling libsndfile on a part of a file, with some of its bytes replaced."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import soundfile

from mdfront.errors import InputError
from mdfront.io.audio.sound import UnknownFormatError


class View:
    """The bytes from `start` to `end`, of which the first are `head`."""

    def __init__(self, source: IO[bytes], start: int, end: int, head: bytes = b"") -> None:
        self.source, self.start, self.size, self.head = source, start, end - start, head
        self.position = 0

    def tell(self) -> int:
        return self.position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = min(max(0, offset + (0, self.position, self.size)[whence]), 1 << 62)
        return self.position

    def read(self, count: int) -> bytes:
        count = max(0, min(count, self.size - self.position))
        data = self.head[self.position : self.position + count]
        if len(data) < count:
            self.source.seek(self.start + self.position + len(data))
            data += self.source.read(count - len(data))
        self.position += len(data)
        return data


class Forwards(soundfile.SoundFile):
    """soundfile seeks after every read, which fails where the length is unknown."""

    def seekable(self) -> bool:
        return False


@contextmanager
def calling(opening: bool = False) -> Iterator[None]:
    """Turns libsndfile's errors into ours. An interrupt inside its callbacks would pass for the end of the file."""
    swallowed: list[Any] = []
    usual, is_main = sys.unraisablehook, threading.current_thread() is threading.main_thread()
    if is_main:
        sys.unraisablehook = swallowed.append
    try:
        yield
    except soundfile.LibsndfileError as error:
        reason = error.error_string.removeprefix("Error : ").rstrip(".")
        if opening:
            raise UnknownFormatError(reason) from None
        raise InputError(f"the audio is truncated or damaged: {reason}. Write or copy it again") from None
    finally:
        if is_main:
            sys.unraisablehook = usual
        if swallowed:
            raise swallowed[0].exc_value
