"""Telling audio from other files, by its name or its first bytes."""

import os
from pathlib import Path

from mdfront.errors import InputError

SUFFIXES = (
    *(
        ".wav",
        ".flac",
        ".sph",
        ".ogg",
        ".oga",
        ".opus",
        ".mp3",
        ".mp2",
        ".aif",
        ".aiff",
        ".aifc",
        ".au",
        ".caf",
        ".w64",
    ),
    *(".m4a", ".m4b", ".aac", ".amr", ".awb", ".wma", ".ac3", ".wv", ".mka", ".weba", ".3ga"),
    *(".mp4", ".m4v", ".mov", ".3gp", ".webm", ".mkv", ".avi", ".wmv", ".flv", ".ogv", ".mpg", ".mpeg", ".mts"),
)
MAGIC = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"NIST_1A", b"OggS", b"FORM")
HEAD_BYTES = 4096  # enough for `has_header`
_MORE_MAGIC = (b"ID3\2", b"ID3\3", b"ID3\4", b"\x1a\x45\xdf\xa3", b"#!AMR", b"caff", b".snd", b"riff.", b"wvpk")
_ASF, _FLV = b"\x30\x26\xb2\x75", b"FLV\1"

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


def starts_with_frames(head: bytes) -> bool:
    """Raw samples can look like one frame's header, but not like two in their places."""
    length = frame_length(head)
    return length > 6 and head[length : length + 2] == head[:2] and frame_length(head[length:]) > 6


def has_header(head: bytes) -> bool:
    """Whether these first bytes are those of an audio or video file."""
    return head.startswith((*MAGIC, *_MORE_MAGIC, _ASF, _FLV)) or head[4:8] == b"ftyp" or starts_with_frames(head)


def files_below(folder: Path) -> list[Path]:
    """But for hidden ones, such as macOS's `._` copies. Links are followed, unless they lead in a circle."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot list {error.filename}: {error.strerror}. Check its permissions")

    found = []
    for place, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        above = {path.resolve() for path in (Path(place), *Path(place).parents)}
        folders[:] = [name for name in folders if name[0] != "." and Path(place, name).resolve() not in above]
        found += [Path(place, name) for name in names if name[0] != "."]
    return sorted(found)


def audio_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a folder of recordings")
    return [path for path in files_below(folder) if path.suffix.lower() in SUFFIXES and path.is_file()]
