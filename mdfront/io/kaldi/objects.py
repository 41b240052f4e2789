"""The tokens, numbers and matrices inside Kaldi's model files, binary or text."""

import re
import struct

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.inputs import Stream, read_exactly
from mdfront.io.kaldi.matrices import BINARY_MARK, read_binary, read_text
from mdfront.io.text import as_utf8, from_bytes
from mdfront.priors.mixture import Mixture

_MAX_TOKEN = 100


class ObjectReader:
    def __init__(self, stream: Stream, name: str) -> None:
        self.binary = stream.peek(2).startswith(BINARY_MARK)
        self.stream = stream if self.binary else as_utf8(stream, name)
        self.stream.read(len(BINARY_MARK) * self.binary)

    def token(self) -> str:
        while (byte := read_exactly(self.stream, 1)).isspace():
            pass
        token = b""
        while byte and not byte.isspace() and len(token) < _MAX_TOKEN:
            token, byte = token + byte, self.stream.read(1)
        return from_bytes(token)

    def expect(self, *choices: str) -> str:
        if (token := self.token()) not in choices:
            raise InputError(f"found {token[:30]!r} in place of {choices[0]}. The file is damaged, or of another kind")
        return token

    @staticmethod
    def parse_integer(token: str) -> int:
        if not re.fullmatch("-?[0-9]{1,9}", token):
            raise InputError(f"found {token[:30]!r} in place of a whole number. The file is damaged")
        return int(token)

    def integer(self) -> int:
        """Read an integer. In a binary file this also passes over a float, which has the same size."""
        if not self.binary:
            return self.parse_integer(self.token())
        size, value = struct.unpack("<bi", read_exactly(self.stream, 5))
        if size != 4:
            raise InputError("a number has the wrong size. The file is damaged")
        return int(value)

    def integers(self) -> list[int]:
        """Read a binary file's vector of integers."""
        return np.frombuffer(read_exactly(self.stream, 4 * max(0, self.integer())), "<i4").tolist()

    def matrix(self) -> Array:
        """Read a matrix. A vector comes as one row."""
        return read_binary(self.stream) if self.binary else read_text(self.stream)


def read_diagonal_gmm(reader: ObjectReader) -> Mixture:
    reader.expect("<DiagGMM>", "<DiagGMMBegin>")
    if reader.expect("<WEIGHTS>", "<GCONSTS>") == "<GCONSTS>":
        reader.matrix()
        reader.expect("<WEIGHTS>")
    weights = reader.matrix().ravel().astype(np.float64)
    reader.expect("<MEANS_INVVARS>")
    scaled_means = reader.matrix().astype(np.float64)
    reader.expect("<INV_VARS>")
    precisions = reader.matrix().astype(np.float64)
    reader.expect("</DiagGMM>", "<DiagGMMEnd>")
    if scaled_means.shape != precisions.shape or not (precisions > 0).all():
        raise InputError("the GMM's variances are damaged. Write it again")
    with np.errstate(all="ignore"):
        return Mixture(np.maximum(weights, 1e-20), scaled_means / precisions, 1 / precisions)
