"""Reading Kaldi tables, in order or by key."""

import logging
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.io.inputs import Stream, files_behind, open_input, split_offset
from mdfront.io.kaldi import htk
from mdfront.io.kaldi.matrices import read_lazily, read_matrix
from mdfront.io.kaldi.specifiers import parse_rspecifier
from mdfront.io.spool import SpooledArrays
from mdfront.io.text import (
    MAX_KEY,
    as_utf8,
    check_key,
    from_bytes,
    keyed,
    lines_of,
    read_lines,
    to_bytes,
    warn_unless_utf8,
)

log = logging.getLogger(__name__)
Value = TypeVar("Value")
OnBad = Callable[[InputError], None]

_RANGE = re.compile(r"(.*)\[(?:([0-9]{1,10}):([0-9]{1,10})|:)(?:,(?:([0-9]{1,10}):([0-9]{1,10})|:))?\]")
_ROW_OVERSHOOT = 3  # Kaldi's allowance for segment times that were rounded


def _read_key(stream: Stream, where: str) -> str | None:
    # Kaldi leaves four NULs after an empty compressed matrix.
    while (byte := stream.read(1)) and (byte.isspace() or byte == b"\0"):
        pass
    key = b""
    while byte and not byte.isspace() and len(key) <= MAX_KEY:
        key, byte = key + byte, stream.read(1)
    if not key:
        return None
    check_key(from_bytes(key), f"{where} is not a Kaldi archive, or is damaged")
    return from_bytes(key)


def _cut(matrix: Array, bounds: tuple[str | None, ...], location: str) -> Array:
    rows, columns = matrix.shape
    top, bottom, left, right = (
        default if text is None else int(text)
        for text, default in zip(bounds, (0, rows - 1, 0, columns - 1), strict=True)
    )
    if not (top <= bottom < rows + _ROW_OVERSHOOT and top < rows and left <= right < columns):
        raise InputError(f"the range in {location} does not fit a {rows} x {columns} matrix. Ends are inclusive")
    if bottom >= rows:
        log.warning("the range in %s ends beyond its %d rows", location, rows)
    return matrix[top : bottom + 1, left : right + 1].copy()


def load_matrix(location: str) -> Array:
    """Read the matrix at an scp location, which may end in a range, and may be an HTK file."""
    if ranged := _RANGE.fullmatch(location):
        return _cut(load_matrix(ranged[1]), ranged.groups()[1:], location)
    with open_input(location) as stream, blaming(location):
        if split_offset(location)[1] is not None:
            return read_matrix(stream)
        return htk.read_htk(stream) if htk.is_htk(stream.peek(2)) else read_matrix(as_utf8(stream, location))


def raise_error(error: InputError) -> None:
    raise error


class Table(Generic[Value]):
    """The table behind an rspecifier. Use it once, either in order or by key, in a `with` block."""

    def __init__(self, rspecifier: str) -> None:
        self.spec = parse_rspecifier(rspecifier)
        self.name = self.spec.target if self.spec.target not in ("", "-") else "standard input"
        self.locations: dict[str, str] | None = None
        if self.spec.kind == "scp":
            with open_input(self.spec.target, share_stdin=True) as stream:
                self.locations = keyed(lines_of(stream, self.name), needs="location")
        elif self.spec.kind == "htk":
            files = sorted(path for path in Path(self.spec.target).glob("*") if path.suffix in htk.SUFFIXES)
            self.locations = keyed((self.name, f"{path.stem} {path}") for path in files)
        self._archive = self._read_archive()
        self._passed: SpooledArrays | None = None
        self._damage: InputError | None = None

    def _load(self, location: str) -> Value:
        raise NotImplementedError

    def _read(self, stream: Stream) -> Array:
        raise NotImplementedError

    def _wrap(self, record: Array) -> Value:
        raise NotImplementedError

    def keys(self) -> list[str] | None:
        """List the keys, or return None for an archive, which does not."""
        return None if self.locations is None else list(self.locations)

    def places(self) -> Iterable[str]:
        """List where the records are."""
        return [self.spec.target] if self.locations is None else self.locations.values()

    def files(self) -> Iterator[str]:
        for location in {self.spec.target, *(self.locations or {}).values()}:
            yield from files_behind(ranged[1] if (ranged := _RANGE.fullmatch(location)) else location)

    def _second_place(self, key: str, before: int) -> str:
        """Say where a key appears again: its line in a text file, and otherwise the number of the record."""
        with suppress(InputError, IndexError):
            lines = read_lines(self.spec.target) if Path(self.spec.target).is_file() else ()
            return [where for where, line in lines if line.split()[:1] == [key]][1]
        return f"{self.name}, record {before + 1}"

    def _read_archive(self) -> Generator[tuple[str, Array], None, None]:
        seen: set[str] = set()
        with open_input(self.spec.target, share_stdin=True) as raw:
            stream, warned = as_utf8(raw, self.name), False
            while (key := _read_key(stream, self.name)) is not None:
                if key in seen:
                    raise InputError(
                        f"{self._second_place(key, len(seen))}: the key {key} appears twice. Remove or rename one"
                    )
                seen.add(key)
                warned = warned or warn_unless_utf8(key, f"{self.name}, key {key!r}")
                with blaming(self.name, key):
                    record = self._read(stream)
                yield key, record

    def records(self, on_bad: OnBad = raise_error) -> Iterator[tuple[str, Value]]:
        """Yield each (key, value). `on_bad` gets each unreadable scp entry, and may raise it.

        Damage to an archive ends it: with an error, or under Kaldi's `p` flag through `on_bad`.
        """
        if self.locations is None:
            try:
                yield from ((key, self._wrap(record)) for key, record in self._archive)
            except InputError as error:
                (on_bad if "p" in self.spec.flags else raise_error)(error)
        for key in self.locations or ():
            try:
                yield key, self[key]
            except InputError as error:
                on_bad(error)

    def _seek(self, wanted: str) -> Array | None:
        """Read on to a key. Records passed on the way wait on disk, so memory stays flat."""
        if self._passed and wanted in self._passed.places:
            return self._passed[wanted][0]
        for key, record in self._archive:
            if key == wanted:
                return record
            self._passed = self._passed or SpooledArrays()
            self._passed.put(key, record)
            if "s" in self.spec.flags and to_bytes(key) > to_bytes(wanted):
                break
        return None

    def __getitem__(self, key: str) -> Value:
        try:
            if self.locations is None and (record := self._seek(key)) is not None:
                return self._wrap(record)
        except InputError as error:
            self._damage = error
            raise
        with blaming(self.name, key):
            if self.locations is None or key not in self.locations:
                raise InputError("the table lacks this key. Give tables that list the same utterances")
            return self._load(self.locations[key])

    def finish(self) -> None:
        """Report, after lookups, damage that was skipped as one utterance's, and learn how a command ended."""
        if self.locations is None and "p" not in self.spec.flags:
            if self._damage:
                raise self._damage
            for _ in self._archive if self.spec.target.endswith("|") else ():
                pass

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *exception: object) -> None:
        self._archive.close()
        self._passed = None


class MatrixTable(Table[Array]):
    def _load(self, location: str) -> Array:
        return load_matrix(location)

    def _read(self, stream: Stream) -> Array:
        return read_matrix(stream)

    def _wrap(self, record: Array) -> Array:
        return record


class LazyMatrixTable(MatrixTable):
    """Its long matrices are `LazyRows`. It is for reading in order."""

    def _load(self, location: str) -> Any:
        if split_offset(location)[1] is None:
            return load_matrix(location)
        with open_input(location) as stream, blaming(location):
            return read_lazily(stream)

    def _read(self, stream: Stream) -> Any:
        return read_lazily(stream)
