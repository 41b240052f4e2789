"""One Kaldi matrix or vector, to and from bytes. The only module that imports kaldiio, and only when it must.

kaldiio sees only records whose type and size were checked here, so it never unpickles one.
"""

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, LazyRows, Matrix, as_float32
from mdfront.errors import InputError
from mdfront.io.inputs import Stream, read_buffer, read_exactly
from mdfront.io.spool import Spool, columns_of, reader_of

BINARY_MARK = b"\0B"
MAX_CELLS = 1 << 28  # 9 hours of 80 bands
MAX_COLUMNS = 1 << 16

LONG_ROWS = 60_000  # ten minutes

_COPIED_BYTES = 1 << 22
_PLAIN = {b"FM": 4, b"DM": 8, b"FV": 4, b"DV": 8}  # bytes in a cell
_COMPRESSED = {b"CM": 1, b"CM2": 2, b"CM3": 1}
_CM_HEADER = 21  # bytes, from the binary mark to the count of columns
_COLUMN_HEADER = 8  # bytes that CM keeps for each column
_AUTOMATIC_COMPRESSION = 1
_ROWS_AT_ONCE = 10_000
_MAX_TEXT_ROW = 1 << 22


def check_shape(rows: int, columns: int) -> None:
    if not (0 <= rows <= MAX_CELLS and 0 <= columns <= MAX_COLUMNS and rows * columns <= MAX_CELLS):
        raise InputError(
            f"a matrix of {rows} x {columns} is damaged, or beyond the limit of {MAX_CELLS} cells. "
            "Write it again, or cut the recording into segments"
        )


def read_token(stream: Stream, limit: int = 64) -> bytes:
    """The bytes up to the next space, which is consumed."""
    token = b""
    while len(token) < limit and (byte := read_exactly(stream, 1)) != b" ":
        token += byte
    return token


def _require_asserts() -> None:
    if not __debug__:
        raise InputError("kaldiio misreads archives under `python -O`. Run without -O or PYTHONOPTIMIZE")


class _Record(NamedTuple):
    kind: bytes
    header: bytes
    rows: int
    columns: int
    size: int  # bytes after the header


def _read_header(stream: Stream) -> _Record:
    _require_asserts()
    kind = read_token(stream, limit=4)
    if kind in _COMPRESSED:
        header = read_exactly(stream, 16)
        rows, columns = struct.unpack("<8xii", header)
        size = rows * columns * _COMPRESSED[kind] + (kind == b"CM") * _COLUMN_HEADER * columns
    elif kind in _PLAIN:
        header = read_exactly(stream, 5 if kind.endswith(b"V") else 10)
        if set(header[::5]) != {4}:
            raise InputError("the matrix header is damaged. Write the archive again")
        counts = [count for (count,) in struct.iter_unpack("<xi", header)]
        rows, columns = counts if len(counts) == 2 else (1, counts[0])
        size = rows * columns * _PLAIN[kind]
    else:
        raise InputError(f"the record is of type {kind!r}, not a matrix. Give a table of features")
    check_shape(rows, columns)
    return _Record(kind, header, rows, columns, size)


def _decoded(record: _Record, body: bytes | bytearray) -> Array:
    if record.kind == b"FM":  # kaldiio would hold three copies at once.
        return as_float32(np.frombuffer(body, "<f4").reshape(record.rows, record.columns))
    from kaldiio import matio

    data = io.BytesIO(b"".join([BINARY_MARK, record.kind, b" ", record.header, body]))
    with np.errstate(all="ignore"):
        return as_float32(matio.read_matrix_or_vector(data)).reshape(record.rows, record.columns)


def _body(stream: Stream, record: _Record) -> Array:
    if not record.rows * record.columns:
        return np.empty((0, 0), np.float32)
    return _decoded(record, read_buffer(stream, record.size))


def read_binary(stream: Stream) -> Array:
    """A matrix or vector, from just after the binary mark. A vector comes back as one row."""
    return _body(stream, _read_header(stream))


def _on_disk(stream: Stream, record: _Record) -> LazyRows:
    """Any stretch of its rows is made into a record of its own. CM alone is kept column by column."""
    sizes = (min(_COPIED_BYTES, record.size - start) for start in range(0, record.size, _COPIED_BYTES))
    spool = Spool(read_buffer(stream, size) for size in sizes)

    def read(first: int, last: int) -> Array:
        count, place = last - first, 8 if record.kind in _COMPRESSED else 1
        if not count:
            return np.empty((0, record.columns), np.float32)
        if record.kind == b"CM":
            ahead = _COLUMN_HEADER * record.columns
            columns = (spool.read(ahead + n * record.rows + first, count) for n in range(record.columns))
            body = b"".join([spool.read(0, ahead), *columns])
        else:
            reader, row_size = reader_of(spool), record.size // record.rows
            reader.seek(row_size * first)
            body = reader.read(row_size * count)
        header = record.header[:place] + struct.pack("<i", count) + record.header[place + 4 :]
        return _decoded(record._replace(header=header, rows=count), body)

    return LazyRows(record.rows, read, record.columns)


def read_text(stream: Stream, start: bytes = b"") -> Array:
    """`[ 1 2 \\n 3 4 ]`, of which `start` was already read. Consumes the closing line."""
    line = start if start.endswith(b"\n") else start + stream.readline(_MAX_TEXT_ROW)
    while line.isspace():
        line = stream.readline(_MAX_TEXT_ROW)
    if not line:
        raise InputError("the data is truncated: it ends where a matrix should start. Write or copy it again")
    if line.startswith(b"RIFF"):
        raise InputError("the record is a WAV file, not a matrix. For audio through a pipe, add --input-type audio")
    if not line.lstrip().startswith(b"["):
        raise InputError(f"the record starts with {line[:12]!r}, so is not a Kaldi matrix. Give a table of features")
    line, rows = line.lstrip()[1:], list[Array]()
    while True:
        if b"\r" in line.strip():
            raise InputError("its lines end in bare carriage returns. Save the file with Unix or Windows line ends")
        body, closed, rest = line.partition(b"]")
        if rest.strip() or len(line) >= _MAX_TEXT_ROW:
            raise InputError("the text matrix has more after its ']', or an endless row. End each with a line feed")
        for words in filter(None, map(bytes.split, body.split(b";"))):
            try:
                with np.errstate(over="ignore"):
                    rows.append(np.array(words, np.float32))
            except ValueError as error:
                raise InputError(f"row {len(rows)}: {error}. Write numbers like -1.5, and end with ']'") from None
            if len(words) != len(rows[0]):
                raise InputError(f"row {len(rows) - 1} has {len(words)} values, but row 0 has {len(rows[0])}. Mend it")
            check_shape(len(rows), len(words))
        if closed:
            return np.array(rows) if rows else np.empty((0, 0), np.float32)
        if not (line := stream.readline(_MAX_TEXT_ROW)):
            raise InputError("the data is truncated: the text matrix has no closing ']'. Write or copy it again")


def read_lazily(stream: Stream) -> Matrix:
    """Like `read_matrix`, but a long binary matrix waits on disk."""
    if not stream.peek(2).startswith(BINARY_MARK):
        return read_matrix(stream)
    stream.read(len(BINARY_MARK))
    record = _read_header(stream)
    return _on_disk(stream, record) if record.rows > LONG_ROWS and record.columns else _body(stream, record)


def read_matrix(stream: Stream) -> Array:
    first = stream.read(1)
    if first != BINARY_MARK[:1]:
        return read_text(stream, first)
    if read_exactly(stream, 1) != BINARY_MARK[1:]:
        raise InputError("the record is not a Kaldi matrix. Check the file, and any offset into it")
    return read_binary(stream)


def _blocks_of(matrix: Matrix) -> Iterator[Array]:
    return (as_float32(matrix[start : start + _ROWS_AT_ONCE]) for start in range(0, len(matrix), _ROWS_AT_ONCE))


def _compressed(matrix: Array) -> bytes:
    from kaldiio import matio

    with np.errstate(all="ignore"):  # A constant column divides by zero in a branch that is not taken.
        matio.write_array(record := io.BytesIO(), as_float32(matrix), compression_method=_AUTOMATIC_COMPRESSION)
    return record.getvalue()


def _compressed_by_column(matrix: LazyRows) -> Iterator[bytes]:
    """The bytes of `_compressed`. Each column is packed beside the matrix's extremes, which set the scale of all."""
    extremes = np.array([(block.min(), block.max()) for block in _blocks_of(matrix)])
    scale = np.full(len(matrix), extremes.min())
    scale[0] = extremes.max()
    headers, cells = [], Spool()
    for column in columns_of(matrix):
        record = _compressed(np.column_stack([column, scale]))
        headers.append(record[_CM_HEADER:][:_COLUMN_HEADER])
        cells.write(record[_CM_HEADER + 2 * _COLUMN_HEADER :][: len(matrix)])
    yield record[: _CM_HEADER - 4] + struct.pack("<i", matrix.columns)
    yield from headers
    for start in range(0, len(cells), _COPIED_BYTES):
        yield cells.read(start, _COPIED_BYTES)


def matrix_pieces(matrix: Matrix, text: bool = False, compress: bool = False) -> Iterator[bytes]:
    """Its record, in pieces that stay small for a long recording."""
    is_empty = 0 in matrix.shape
    if is_empty:  # Kaldi reads no other empty shape, and cannot stream a compressed one.
        matrix, compress = np.empty((0, 0)), False
    blocks = _blocks_of(matrix)
    if text:
        row_format = "\n  " + "%.7g " * matrix.shape[1]
        yield b" [ " if is_empty else b" ["
        yield from ("".join(row_format % tuple(row) for row in block.tolist()).encode() for block in blocks)
        yield b"]\n"
    elif compress and isinstance(matrix, LazyRows) and len(matrix) > LONG_ROWS:
        yield from _compressed_by_column(matrix)
    elif compress:
        yield _compressed(matrix[:])
    else:
        yield BINARY_MARK + b"FM " + struct.pack("<bibi", 4, len(matrix), 4, matrix.shape[1])
        yield from (block.astype("<f4", copy=False).tobytes() for block in blocks)


def encode_matrix(matrix: Array, text: bool = False, compress: bool = False) -> bytes:
    return b"".join(matrix_pieces(matrix, text, compress))
