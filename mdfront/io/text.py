"""Text files, however they were saved. Every line-based input is decoded here."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from mdfront.errors import InputError
from mdfront.io.inputs import Stream, open_file, open_input

log = logging.getLogger(__name__)

MAX_LINE = 1 << 24  # characters; a spk2utt line can be long
MAX_TEXT = 1 << 30  # bytes of a file that must be read whole
MAX_KEY = 4096  # bytes
_BLANKS = " \t\r\n\v\f\ufeff"
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GOOD_KEY = re.compile(r"[^\x00-\x20\x7f\udcff]+")


def to_bytes(text: str) -> bytes:
    """Encode text as UTF-8. Bytes that came in another code page go out unchanged, as in Kaldi."""
    return text.encode("utf-8", "surrogateescape")


def from_bytes(raw: bytes) -> str:
    """Decode UTF-8 so that `to_bytes` gives back any bytes that are not."""
    return raw.decode("utf-8", "surrogateescape")


def warn_unless_utf8(text: str, where: str) -> bool:
    """Whether it warned."""
    if foreign := not text.isascii() and bool(re.search("[\udc80-\udcff]", text)):
        log.warning("%s is not UTF-8, so matches only text in the same code page. Save the file as UTF-8", where)
    return foreign


class _Recoded(io.RawIOBase):
    """UTF-16 or UTF-32, read as UTF-8."""

    def __init__(self, stream: Stream, encoding: str, name: str) -> None:
        self.text, self.where = codecs.getreader(encoding)(stream), name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            chunk = self.text.read(len(buffer), max(1, len(buffer) // 4)).encode()
        except UnicodeError:
            raise InputError(f"{self.where}: the Unicode text is damaged. Save it again as UTF-8") from None
        buffer[: len(chunk)] = chunk
        return len(chunk)


def as_utf8(stream: Stream, name: str) -> Stream:
    """The stream after its byte-order mark, if it has one, recoded to UTF-8."""
    start = stream.peek(4)[:4]
    for mark, encoding in _WIDE_MARKS.items():
        if start.startswith(mark):
            return io.BufferedReader(_Recoded(stream, encoding, name))
    if start.startswith(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
    return stream


def lines_of(stream: Stream, name: str, blanks: bool = False) -> Iterator[tuple[str, str]]:
    """Yield "name:number" and the trimmed text of each line. Blank ones come only with `blanks`."""
    text = io.TextIOWrapper(as_utf8(stream, name), "utf-8", "surrogateescape")
    warned = False
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
            if "\0" in line or len(line) == MAX_LINE:
                raise InputError(
                    f"{name}:{number}: this is not text, or is UTF-16 without a byte-order mark. "
                    "Check that it is the right file, and save it as UTF-8"
                )
            if (line := line.strip(_BLANKS)) or blanks:
                where = f"{name}:{number}"
                warned = warned or warn_unless_utf8(line, where)
                yield where, line
    finally:
        if not text.closed:
            text.detach()


def read_lines(path: Path | str) -> Iterator[tuple[str, str]]:
    """Yield "name:number" and the trimmed text of each line of a file that is not blank."""
    with open_file(path) as stream:
        yield from lines_of(stream, str(path))


def read_text(path: Path) -> str:
    """Read the whole of a file, with each line trimmed."""
    with open_file(path) as stream:
        return "\n".join(line for _, line in lines_of(stream, str(path), blanks=True)).strip("\n")


@contextmanager
def _unpacked(location: str) -> Iterator[Stream]:
    with open_input(location) as stream:
        if stream.peek(2).startswith(b"\x1f\x9d"):
            raise InputError(f"{location} is packed by compress. Give it as 'gzip -dc {location} |'")
        packed = stream.peek(2).startswith(b"\x1f\x8b")
        try:
            yield cast(Stream, gzip.GzipFile(fileobj=stream)) if packed else stream
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{location} is a damaged gzip file. Copy it again") from None


def unpacked_lines(location: str) -> Iterator[tuple[str, str]]:
    """Yield the lines, as `read_lines` does, of a file that may be gzipped, or of a command that ends in |."""
    with _unpacked(location) as stream:
        yield from lines_of(stream, location)


def unpacked_text(location: str) -> str:
    """Read the whole of a file that may be gzipped, with its indents."""
    with _unpacked(location) as stream:
        data = as_utf8(stream, location).read(MAX_TEXT + 1)
    if len(data) > MAX_TEXT:
        raise InputError(f"{location} is over {MAX_TEXT} bytes. Save it as JSON lines")
    return from_bytes(data)


def words_of(line: str) -> list[str]:
    """Split a line at spaces and tabs alone, as Kaldi does. A no-break space belongs to its word."""
    return re.findall(r"[^ \t]+", line)


def check_key(key: str, where: str) -> None:
    if not _GOOD_KEY.fullmatch(key) or len(key) > MAX_KEY:
        raise InputError(f"{where}: {key[:60]!r} cannot be a key. Use a name without spaces or control characters")


def keyed(lines: Iterator[tuple[str, str]], needs: str | None = None) -> dict[str, str]:
    """Each line's first word and the rest. `needs` names the rest, if it may not be empty."""
    table: dict[str, str] = {}
    for where, line in lines:
        key, *rest = re.split(r"[ \t]+", line, maxsplit=1)
        check_key(key, where)
        if key in table:
            raise InputError(f"{where}: the key {key} appears twice. Remove or rename one")
        if needs and not rest:
            raise InputError(f"{where}: {key} has no {needs}. Put it after the key and a space")
        table[key] = rest[0] if rest else ""
    return table


def read_keyed(path: Path | str, needs: str | None = None) -> dict[str, str]:
    """Read each line's first word and the rest. `needs` names the rest, if it may not be empty."""
    return keyed(read_lines(path), needs)


def format_keyed(table: dict[str, str]) -> bytes:
    """Format a line for each key, sorted by bytes as Kaldi requires."""
    return b"".join(to_bytes(f"{key} {table[key]}".rstrip(" ") + "\n") for key in sorted(table, key=to_bytes))
