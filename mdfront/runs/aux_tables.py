"""The tables that a run reads beside its input."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from mdfront.errors import InputError
from mdfront.io.audio.clips import AudioTable, Clip, holds_audio
from mdfront.io.audio.formats import SUFFIXES
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.kaldi.tables import MatrixTable, Table
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance


class _OneFile:
    """An audio file in the place of a table, beside an input of one utterance."""

    def __init__(self, name: str, source: Source) -> None:
        if len(source.keys() or ()) != 1:
            raise InputError(f"{name} is one recording, but {source.name} is a table. Give a table, as in scp:wav.scp")
        self.name = name

    def files(self) -> list[str]:
        return [self.name]

    def __getitem__(self, key: str) -> Clip:
        return Clip(self.name)

    def finish(self) -> None:
        """Nothing is left to read."""


class WithAuxTables:
    """A source's utterances, each with its matrices or audio from other tables."""

    def __init__(self, source: Source, rspecifiers: dict[str, str], stack: ExitStack) -> None:
        self.source = source
        self.tables: dict[str, Table[Any] | _OneFile] = {}
        for name, text in rspecifiers.items():
            if name != "mask" and not is_specifier(text) and text.lower().endswith(SUFFIXES):
                self.tables[name] = _OneFile(text, source)
            else:
                kind = AudioTable if name != "mask" and holds_audio(text) else MatrixTable
                self.tables[name] = stack.enter_context(kind(text))

    def files(self) -> list[Any]:
        return [*self.source.files(), *(name for table in self.tables.values() for name in table.files())]

    def __iter__(self) -> Iterator[Utterance]:
        for utterance in self.source:
            try:
                utterance.sides = {name: (table.name, table[utterance.key]) for name, table in self.tables.items()}
                yield utterance
            except InputError as error:
                self.source.tally.bad(error)
        for table in self.tables.values():
            table.finish()
