"""Tables of words or numbers, such as `text` and `utt2spk`: plain files, or whatever a specifier names."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

from mdfront.errors import InputError
from mdfront.io.inputs import open_input
from mdfront.io.kaldi.specifiers import Specifier, is_specifier, parse_rspecifier, parse_wspecifier
from mdfront.io.outputs import Outputs
from mdfront.io.text import keyed, lines_of, read_lines, to_bytes, words_of


def _lines_at(location: str) -> Iterator[tuple[str, str]]:
    with open_input(location, share_stdin=True) as stream:
        yield from lines_of(stream, location)


def table_lines(name: Path | str) -> Iterator[tuple[str, str]]:
    """Yield (where, line) for each entry, with its key first."""
    if isinstance(name, Path) or not is_specifier(name):
        yield from read_lines(name)
    elif (spec := parse_rspecifier(name)).kind == "ark":
        yield from _lines_at(spec.target)
    else:
        for key, location in keyed(_lines_at(spec.target), needs="location").items():
            with open_input(location) as stream:
                yield location, f"{key} {stream.readline().decode(errors='surrogateescape')}".strip()


def read_table(name: Path | str, needs: str | None = None) -> dict[str, str]:
    """Read each key's text from a file or an rspecifier. `needs` names that text, if it may not be empty."""
    return keyed(table_lines(name), needs)


def read_speakers(name: Path | str) -> dict[str, str]:
    """Read `utt2spk`, and refuse a `spk2utt` in its place."""
    lines = list(table_lines(name))
    for where, line in lines:
        if len(words := words_of(line)) > 2:
            raise InputError(f"{where}: utterance {words[0]} has several speakers. Give utt2spk, not spk2utt")
    return keyed(iter(lines), needs="speaker")


class LineWriter:
    """Writes a line for each key, to a file or where a wspecifier says."""

    def __init__(self, name: str, outputs: Outputs) -> None:
        spec = parse_wspecifier(name) if is_specifier(name) else Specifier("ark", name, frozenset("t"))
        if spec.kind != "ark":
            raise InputError(f"cannot write lines to '{name}'. Give a file, ark,t:FILE or ark,scp:FILE,INDEX")
        self.binary, self.sink = "t" not in spec.flags, outputs.open(spec.target)
        self.index = None if spec.index is None else outputs.open(spec.index)

    def _record(self, key: str, data: bytes) -> None:
        self.sink.write(to_bytes(key))
        if self.index:
            self.index.write(to_bytes(f"{key} {self.sink.name}:{self.sink.position + 1}\n"))
        self.sink.write(data)

    def write(self, key: str, words: Sequence[str]) -> None:
        """Write a key's words as text, since Kaldi has no binary form for them."""
        gap = " " if words or self.index else ""
        self._record(key, to_bytes(f"{gap}{' '.join(words)}\n"))

    def write_integers(self, key: str, numbers: Sequence[int]) -> None:
        if not self.binary:
            return self.write(key, list(map(str, numbers)))
        self._record(key, b" \0B" + b"".join(struct.pack("<bi", 4, number) for number in (len(numbers), *numbers)))
