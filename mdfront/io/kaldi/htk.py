"""HTK parameter files: a 12-byte header, then big-endian floats."""

import struct

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.io.inputs import Stream, read_exactly
from mdfront.io.kaldi.matrices import check_shape

SUFFIXES = (".fbk", ".mfc", ".fea", ".htk")

_HEADER = struct.Struct(">iiHH")  # frames, period in units of 100 ns, bytes in a frame, kind
_USER = 9  # the kind that Kaldi writes
_FLOAT_KINDS = (1, 2, 3, 4, 6, 7, 8, _USER, 11)
_BASE_KIND, _COMPRESSED, _QUANTISED = 0o77, 0o2000, 0o40000


def is_htk(start: bytes) -> bool:
    """Say whether a file is HTK's. Kaldi's binary mark would be four million frames; its text has no NUL."""
    return start[:1] == b"\0" and start[1:2] != b"B"


def read_htk(stream: Stream) -> Array:
    frames, _, frame_bytes, kind = _HEADER.unpack(read_exactly(stream, _HEADER.size))
    if kind & (_COMPRESSED | _QUANTISED):
        raise InputError("the HTK file is compressed or quantised. Write it with SAVECOMPRESSED = F")
    if kind & _BASE_KIND not in _FLOAT_KINDS or frame_bytes % 4 or (frames and not frame_bytes):
        raise InputError("the file is neither a Kaldi matrix nor big-endian HTK features. Check the path")
    check_shape(frames, frame_bytes // 4)
    values = np.frombuffer(read_exactly(stream, frames * frame_bytes), ">f4")
    return as_float32(values).reshape(frames, frame_bytes // 4)


def encode_htk(matrix: Array, frame_shift: float) -> bytes:
    """Encode a matrix as an HTK file. `frame_shift` is in milliseconds."""
    header = _HEADER.pack(len(matrix), round(frame_shift * 1e4), 4 * matrix.shape[1], _USER)
    return header + matrix.astype(">f4").tobytes()
