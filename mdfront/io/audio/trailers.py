"""Telling what follows the end that an uncompressed file's header claims: chunks and tags, or more samples.

Samples can look like any one chunk, above all beside silent tracks. They do not look like a row of chunks that ends
exactly where the file does.
"""

import re
from typing import IO

from mdfront.errors import InputError

PADDING = 4096  # bytes of zeros with which a writer may fill a sector
_MOST_CHUNKS = 1000
_ID3V1_BYTES, _WAVE64_HEADER = 128, 24
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
# These are too long to come about by chance, so they count even if they are cut short.
_TAG = re.compile(
    rb"LIST.{4}(INFO|adtl)|((id3|ID3) .{4})?ID3[\2-\4]\0.[\0-\x7f]{4}([A-Z]{3}|\0{3})|APETAGEX", re.DOTALL
)
_HEADER = re.compile(rb"(RIFF|RIFX|RF64).{4}WAVE|FORM.{4}AIF|riff\.\x91|caff\0\x01|\.snd\0\0\0|NIST_1A", re.DOTALL)


def _chunk_sizes(head: bytes, magic: bytes) -> list[int]:
    """List the sizes, with its header, that a chunk which starts with `head` may have in a file of that `magic`."""
    if magic == b"riff":
        size = int.from_bytes(head[16:_WAVE64_HEADER], "little")
        return [size] if size >= _WAVE64_HEADER and head[:16].count(0) < 4 else []  # A GUID names it.
    if not _CHUNK_NAME.match(head):
        return []
    if magic == b"caff":
        return [12 + int.from_bytes(head[4:12], "big")]
    return [8 + int.from_bytes(head[4:8], order) for order in ("little", "big")]  # Taggers mix the two up.


def holds_samples(source: IO[bytes], claimed_end: int, size: int) -> bool:
    """Say whether there is more audio between `claimed_end` and the end of a file of `size` bytes."""
    source.seek(0)
    magic, places, has_data = source.read(4), [min(claimed_end, size)], False
    for _ in range(_MOST_CHUNKS):
        if not places:
            break
        place = places.pop()
        source.seek(place)
        ahead, left = source.read(PADDING + _WAVE64_HEADER), size - place
        zeros = len(ahead) - len(ahead.lstrip(b"\0"))
        is_end = left < 8 or left == zeros <= PADDING
        for skip in {0, place % 2, -place % 8, min(zeros, PADDING)}:
            head = ahead[skip : skip + _WAVE64_HEADER]
            if _HEADER.match(head) or (is_end and has_data):
                raise InputError(
                    "it is several recordings in a row, each with its header. Join them with sox or ffmpeg"
                )
            is_end |= bool(_TAG.match(head)) or (head.startswith(b"TAG") and left - skip == _ID3V1_BYTES)
            ends = {place + skip + length for length in _chunk_sizes(head, magic) if skip + length <= left}
            has_data |= bool(ends) and head.startswith(b"data")
            places += ends
        if is_end:
            return False
    return True
