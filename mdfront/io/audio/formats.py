"""Telling audio from other files, by its name or its first bytes, and whole files from cut ones."""

import os
import re
from itertools import pairwise
from pathlib import Path
from typing import IO

from mdfront.errors import InputError
from mdfront.io.inputs import open_file, real_path

HEADERLESS = {".gsm": "gsm", ".ulaw": "mulaw", ".ul": "mulaw", ".alaw": "alaw", ".al": "alaw", ".g722": "g722"}
SUFFIXES = (
    *(".wav", ".sph", ".aif", ".aiff", ".aifc", ".au", ".caf", ".w64", ".flac", ".wv", *HEADERLESS),
    *(".ogg", ".oga", ".opus", ".mp3", ".mp2", ".m4a", ".m4b", ".aac", ".amr", ".awb", ".wma", ".ac3", ".mka", ".weba"),
    *(".3ga", ".3gp", ".mp4", ".m4v", ".mov", ".webm", ".mkv", ".avi", ".wmv", ".flv", ".ogv", ".mpg", ".mpeg"),
    *(".ts", ".mts", ".m2ts", ".mxf"),
)
TRANSCRIPT_SUFFIXES = (".txt", ".lab", ".srt", ".vtt")  # of the files that may lie beside recordings
MAGIC = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"NIST_1A", b"OggS", b"FORM")
HEAD_BYTES = 4096  # enough for `has_header`
_MORE_MAGIC = (b"ID3\2", b"ID3\3", b"ID3\4", b"\x1a\x45\xdf\xa3", b"#!AMR", b"caff", b".snd", b"riff.", b"wvpk")
_ASF, _FLV, _MXF = b"\x30\x26\xb2\x75", b"FLV\1", b"\x06\x0e\x2b\x34\x02\x05"
KALDIIO_MARK = b"AUDIO"  # before a file in an archive, as ESPnet dumps them
_LONGEST_OGG_PAGE, _SEARCH_BYTES, _TAG_BYTES = 1 << 16, 1 << 20, 128
_OGG_PAGE = re.compile(rb"OggS\0(\x02\0{8})?")  # The group marks the first page of a stream.
_TRANSPORT_PACKET = 188  # bytes, of which the first is a G

_MP3_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),  # MPEG-1
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_MP3_RATES = (44100, 48000, 32000)


def frame_length(header: bytes) -> int:
    """In bytes, of the MP3 or AAC frame that starts so; 0 if none does."""
    if len(header) < 6 or header[0] != 0xFF:
        return 0
    if header[1] & 0xF6 == 0xF0:
        return int.from_bytes(header[3:6], "big") >> 5 & 0x1FFF
    version, rate_index = header[1] >> 3 & 3, header[2] >> 2 & 3
    if header[1] & 0xE6 != 0xE2 or version == 1 or rate_index == 3:
        return 0
    is_first = version == 3
    rate = _MP3_RATES[rate_index] >> {3: 0, 2: 1, 0: 2}[version]
    size = (144_000 if is_first else 72_000) * _MP3_KILOBITS[is_first][header[2] >> 4] // rate
    return size and size + (header[2] >> 1 & 1)


def _starts_with_frames(head: bytes) -> bool:
    """Raw samples can look like one frame's header, but not like two in their places."""
    length = frame_length(head)
    return length > 6 and head[length : length + 2] == head[:2] and frame_length(head[length:]) > 6


def has_header(head: bytes) -> bool:
    """Say whether these first bytes are those of an audio or video file."""
    if head.startswith((*MAGIC, *_MORE_MAGIC, _ASF, _FLV, _MXF, KALDIIO_MARK)) or head[4:8] == b"ftyp":
        return True
    return _starts_with_frames(head) or head[::_TRANSPORT_PACKET].startswith(8 * b"G")


def links_of(source: IO[bytes]) -> list[tuple[int, int]]:
    """Return the spans of bytes to decode one by one: each stream of a chain of Ogg, or all but a last ID3 tag."""
    size, starts, was_first = source.seek(0, os.SEEK_END), [0], True
    source.seek(0)
    if source.read(4) != b"OggS":
        source.seek(max(0, size - _TAG_BYTES))
        return [(0, size - _TAG_BYTES * (size > _TAG_BYTES and source.read(3) == b"TAG"))]
    for position in range(0, size, _SEARCH_BYTES):
        source.seek(position)
        for page in _OGG_PAGE.finditer(source.read(_SEARCH_BYTES + 13)):
            if page.start() < _SEARCH_BYTES:
                starts += [position + page.start()] if page[1] and not was_first else []
                was_first = bool(page[1])
    return list(pairwise([*starts, size]))


def ends_whole(source: IO[bytes], container: str, last_packet: bytes) -> bool:
    """Check the end of the containers whose broken last packet FFmpeg passes over in silence."""
    size = source.seek(0, os.SEEK_END)
    if container == "mpegts":
        return not (size % _TRANSPORT_PACKET and size % (_TRANSPORT_PACKET + 4))  # A camcorder's have a time too.
    if container == "ogg":
        source.seek(max(0, size - _LONGEST_OGG_PAGE))
        page = source.read().rpartition(b"OggS\0")[2]
        return len(page) > 22 and bool(page[0] & 4) and len(page) >= 22 + page[21] + sum(page[22 : 22 + page[21]])
    return container != "mp3" or len(last_packet) >= frame_length(last_packet)


def is_named_as_audio(path: Path) -> bool:
    """Judge by the suffix. TypeScript shares one with transport streams, which are told by the NULs in their tables."""
    if path.suffix.lower() == ".ts" and path.is_file():
        with open_file(path) as stream:
            return b"\0" in stream.read(HEAD_BYTES)
    return path.suffix.lower() in SUFFIXES


def files_below(folder: Path) -> list[Path]:
    """But for hidden ones, such as macOS's `._` copies. Links are followed, unless they lead in a circle."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot list {error.filename}: {error.strerror}. Check its permissions")

    found = []
    for place, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        above = {real_path(path) for path in (Path(place), *Path(place).parents)}
        folders[:] = [name for name in folders if name[0] != "." and real_path(Path(place, name)) not in above]
        found += [Path(place, name) for name in names if name[0] != "."]
    return sorted(found)


def audio_files(folder: Path) -> list[Path]:
    """List the recordings at any depth below a folder, sorted."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a folder of recordings")
    return [path for path in files_below(folder) if is_named_as_audio(path) and path.is_file()]
