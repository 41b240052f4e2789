"""The audio of old corpora, as 16-bit WAV. As a program, it writes FILE, at RATE if it has no header, to a pipe."""

import shutil
import subprocess
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.config import FULL_SCALE
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.formats import MAGIC
from mdfront.io.audio.writer import encode_audio
from mdfront.io.inputs import open_file

_PCM_16_MONO = (b"\x01\0\x01\0", b"\x10\0")  # a plain WAV header's format and channels, and its bits


class Inspected(NamedTuple):
    rate: int
    samples: int
    wav: bytes | None  # None for a file that is such a WAV already


def _headerless(data: bytes) -> Array:
    """Big-endian, unless the copy was swapped: the wrong order turns speech into loud white noise."""
    if len(data) % 2:
        raise InputError("it has no header, and an odd count of bytes. Copy it again")
    orders = [np.frombuffer(data, kind).astype(np.float32) for kind in (">i2", "<i2")]
    return min(orders, key=lambda samples: np.abs(np.diff(samples)).sum()) / FULL_SCALE["kaldi"]


def _matlab(path: Path) -> Array:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        samples = max((value for name, value in loadmat(path).items() if name[0] != "_"), key=np.size).ravel()
        samples = samples.astype(np.float64)
    except (MatReadError, OSError, ValueError, TypeError, IndexError, NotImplementedError, zlib.error) as error:
        raise InputError(f"it is not one vector in MATLAB's old format: {error}. Copy it again") from None
    if not np.isfinite(peak := np.abs(samples).max(initial=0)):
        raise InputError("it holds NaN or infinite samples. Copy it again")
    return samples / (max(peak + 1, FULL_SCALE["kaldi"]) if peak > 1 else 1)


def _decoded(path: Path, data: bytes, raw_rate: int | None) -> tuple[Array, int]:
    if data.startswith(b"NIST_1A") and b"shorten" in data[:1024] and shutil.which("sph2pipe"):
        # It is far quicker than the decoder in Python, and knows shorten's first version too.
        done = subprocess.run(["sph2pipe", "-p", "-f", "wav", path.absolute()], capture_output=True)
        data = data if done.returncode else done.stdout
    if data.startswith(MAGIC) or not raw_rate:
        return Clip(str(path), data=data).read()
    with blaming(path):
        return _matlab(path) if path.suffix.lower() == ".mat" else _headerless(data), raw_rate


def inspect(path: Path, raw_rate: int | None) -> Inspected:
    with open_file(path) as stream:
        data = stream.read()
    samples, rate = _decoded(path, data, raw_rate)
    if not len(samples):
        raise InputError(f"{path} has no samples. Copy it again")
    if data.startswith(b"RIFF") and (data[20:24], data[34:36]) == _PCM_16_MONO and path.suffix.lower() == ".wav":
        return Inspected(rate, len(samples), None)
    whole = np.rint(samples * FULL_SCALE["kaldi"]).clip(-32768, 32767).astype(np.int16)
    return Inspected(rate, len(samples), encode_audio(whole, rate))


if __name__ == "__main__":
    sys.stdout.buffer.write(inspect(Path(sys.argv[1]), int(sys.argv[2])).wav or Path(sys.argv[1]).read_bytes())
