"""Zip files of NumPy arrays with a JSON header, read without trusting their sizes or unpickling."""

import io
import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError

MAX_BYTES = 1 << 30  # unpacked
_HEADER = "header.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    KeyError,
    ValueError,
    TypeError,
    SyntaxError,
    RuntimeError,
)


def encode_npz(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """Encode a header and arrays as a zip file. The same contents always give the same bytes."""
    members = {_HEADER: json.dumps(header, indent=1).encode()}
    for name, array in arrays.items():
        np.save(buffer := io.BytesIO(), np.require(array, requirements="C"), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _array_of(data: bytes) -> Array:
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran or dtype.kind not in "fiu" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not plain numbers")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape)


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    """Unpack no more than a member claims to hold. zipfile can limit only these two methods."""
    if (member := archive.getinfo(name)).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is not packed by deflate")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def read_npz(stream: IO[bytes]) -> tuple[dict[str, Any], dict[str, Array]]:
    """Read the header and the arrays of a file from `encode_npz`."""
    try:
        with zipfile.ZipFile(stream) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError("it unpacks to over 1 GiB")
            header = dict(json.loads(_unpacked(archive, _HEADER)))
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return header, {name.removesuffix(".npy"): _array_of(_unpacked(archive, name)) for name in names}
    except (*_DAMAGE, tokenize.TokenError) as error:
        raise InputError(f"the file is damaged, or not mdfront's ({error}). Copy or make it again") from None
