"""Choosing a decoder by a file's content: libsndfile for plain PCM and SPHERE, and PyAV for all else.

A new container needs its name in `ffmpeg`, and its suffix in `formats`.
"""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from mdfront.io.audio.formats import HEADERLESS, MAGIC
from mdfront.io.audio.sound import Labels, Sound, UnknownFormatError
from mdfront.io.audio.uncompressed import Uncompressed, is_bare_wav, mended

_COMPRESSED = (b"fLaC", b"OggS", b"ID3", b"TAG", b"\xff")  # libsndfile would stop at the length that these claim


def _decoder_for(source: IO[bytes], name: str, stack: ExitStack) -> Sound:
    source.seek(0)
    head = source.read(16)
    headerless = None if head.startswith((*MAGIC, b".snd")) else HEADERLESS.get(Path(name).suffix.lower())
    if not (headerless or head.startswith(_COMPRESSED)):
        with suppress(UnknownFormatError):
            source.seek(0)
            return Uncompressed(source, stack)
    from mdfront.io.audio.ffmpeg import Compressed  # PyAV is slow to import.

    return Compressed(source, headerless)


def open_sound(source: IO[bytes], name: str, stack: ExitStack) -> Sound:
    """Open a recording until `stack` closes. Its `name` counts only for the formats that have no header."""
    source, notes = mended(source)
    sound = _decoder_for(source, name, stack)
    sound.notes += notes
    return sound


def labels_of(source: IO[bytes]) -> Labels:
    """Read a recording's tags and the places of its channels."""
    if is_bare_wav(source):  # FFmpeg would take longer over it than a second's enhancing does.
        return Labels({})
    from mdfront.io.audio.ffmpeg import read_labels

    return read_labels(source)
