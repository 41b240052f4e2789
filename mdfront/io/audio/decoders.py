"""Choosing a decoder by a file's content."""

from contextlib import ExitStack
from typing import IO

from mdfront.io.audio.compressed import Flac, Mp3, Ogg, after_tags
from mdfront.io.audio.ffmpeg import open_with_ffmpeg
from mdfront.io.audio.formats import HEAD_BYTES
from mdfront.io.audio.sound import Sound, UnknownFormatError
from mdfront.io.audio.uncompressed import Uncompressed


def _with_libsndfile(source: IO[bytes], stack: ExitStack) -> Sound:
    start = after_tags(source, 0)
    source.seek(start)
    head = source.read(HEAD_BYTES)
    if head.startswith(b"fLaC"):
        return Flac(source, start, stack)
    if head.startswith(b"OggS"):
        return Ogg(source, start, stack)
    if start:  # Taggers leave zeros after their tags.
        start, head = start + len(head) - len(head.lstrip(b"\0")), head.lstrip(b"\0")
    if len(head) > 1 and head[0] == 0xFF and head[1] & 0xE0 == 0xE0 and head[1] & 6:
        return Mp3(source, start, stack)
    if start:
        raise UnknownFormatError("no audio follows its tag")
    source.seek(0)
    return Uncompressed(source, stack)


def open_sound(source: IO[bytes], stack: ExitStack) -> Sound:
    """It stays open until `stack` closes."""
    try:
        return _with_libsndfile(source, stack)
    except UnknownFormatError as error:
        return open_with_ffmpeg(source, stack, str(error))
