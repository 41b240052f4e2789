"""Features in a .npy file, as NumPy, librosa and Whisper's users keep them."""

import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError, blaming
from mdfront.io.inputs import Stream, open_file, read_buffer
from mdfront.io.kaldi.matrices import MAX_CELLS

SUFFIX = ".npy"
_MAX_HEADER = 1 << 16  # bytes; NumPy would allocate whatever a file claims


class ArrayForm(NamedTuple):
    """How a file held its matrices, so that the result can be held alike."""

    bands_first: bool = False
    is_batch: bool = False
    dtype: str = "float32"


def is_npy(name: str) -> bool:
    """Say whether a name is that of a .npy file."""
    return name.lower().endswith(SUFFIX)


def read_npy(stream: Stream) -> Array:
    """Floats alone, so nothing is unpickled."""
    try:
        major, _ = np.lib.format.read_magic(stream)
        if major != 1 and int.from_bytes(stream.peek(4)[:4], "little") > _MAX_HEADER:
            raise ValueError
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, is_fortran, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, IndexError, RecursionError):
        raise InputError("this is not a .npy file, or is damaged. Save the array with numpy.save") from None
    if dtype.kind != "f" or len(shape) not in (2, 3):
        raise InputError(f"it holds {dtype} of shape {shape}. Give floats: frames by bands, or a batch of such")
    if min(shape) < 1 or math.prod(shape) > MAX_CELLS:
        raise InputError(f"its shape {shape} is empty, or over {MAX_CELLS} cells. Give one utterance or a small batch")
    values = np.frombuffer(read_buffer(stream, math.prod(shape) * dtype.itemsize), dtype)
    return values.reshape(shape, order="F" if is_fortran else "C")


def read_matrices(path: str, has_bands_first: Callable[[tuple[int, ...]], bool]) -> tuple[dict[str, Array], ArrayForm]:
    """Read a .npy file as (frames, bands) matrices, by keys made of its name. Also returns its form."""
    with open_file(path) as stream, blaming(path):
        array = read_npy(stream)
        form = ArrayForm(has_bands_first(array.shape[-2:]), array.ndim == 3, array.dtype.name)
    stem = "_".join(Path(path).stem.split())
    keys: Iterator[str] = (f"{stem}-{n}" for n in range(len(array))) if form.is_batch else iter([stem])
    with np.errstate(all="ignore"):
        matrices = [
            as_float32(matrix.T if form.bands_first else matrix) for matrix in array.reshape(-1, *array.shape[-2:])
        ]
    return dict(zip(keys, matrices, strict=True)), form


def encode_npy(matrices: list[Array], form: ArrayForm) -> bytes:
    """Encode (frames, bands) matrices as a .npy file with the axes and type of `form`."""
    batch = np.array([matrix.T if form.bands_first else matrix for matrix in matrices], form.dtype)
    np.save(data := io.BytesIO(), batch if form.is_batch else batch[0], allow_pickle=False)
    return data.getvalue()
