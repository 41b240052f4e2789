"""Sources that give another's utterances what other tables say of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mdfront.errors import InputError
from mdfront.io.audio.clips import AudioTable, Clip, holds_audio
from mdfront.io.audio.formats import SUFFIXES
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.sources.base import Source, Utterance, Wrapper


class Completed(Wrapper):
    """Another source's utterances, each with the fields that `look_up` gives for it, or left out if it gives None.

    `tables` are those that it reads. Each is asked at the end whether it was whole.
    """

    def __init__(self, inner: Source, look_up: Callable[[Utterance], dict[str, Any] | None], *tables: Any) -> None:
        super().__init__(inner)
        self.look_up, self.tables = look_up, tables

    def _completed(self, utterance: Utterance) -> Utterance | None:
        found = self.look_up(utterance)
        return None if found is None else replace(utterance, **found)

    def __iter__(self) -> Iterator[Utterance]:
        yield from self.context.tally.survivors(self._completed, self.inner)
        for table in self.tables:
            table.finish()

    def files(self) -> Iterable[Path | str]:
        return [*self.inner.files(), *(name for table in self.tables for name in table.files())]


def with_side(source: Source, side: str, name: str) -> Source:
    """Give each utterance its entry of the table `name`, as its `side`. One audio file serves for one utterance."""
    if side != "mask" and not is_specifier(name) and name.lower().endswith(SUFFIXES):
        if len(source.keys() or ()) != 1:
            raise InputError(f"{name} is one recording, but {source.name} is a table. Give a table, as in scp:wav.scp")
        return Completed(source, lambda utterance: {"sides": utterance.sides | {side: (name, Clip(name))}})
    kind = AudioTable if side != "mask" and holds_audio(name) else MatrixTable
    table = source.context.stack.enter_context(kind(name))
    return Completed(source, lambda item: {"sides": item.sides | {side: (table.name, table[item.key])}}, table)
