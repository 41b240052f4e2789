"""What the sources that read a Kaldi table share."""

from collections.abc import Iterable
from typing import Any, Generic, TypeVar

from mdfront.io.kaldi.mark import is_enhanced
from mdfront.io.kaldi.tables import Table
from mdfront.sources.base import Context, Source

Kind = TypeVar("Kind", bound=Table[Any])


class TableSource(Source, Generic[Kind]):
    """A source whose keys and files are those of a table, which stays open as long as the context."""

    def __init__(self, table: Kind, context: Context) -> None:
        self.table = table
        context.stack.enter_context(table)
        super().__init__(table.name, context)

    def keys(self) -> list[str] | None:
        return self.table.keys()

    def files(self) -> Iterable[str]:
        return self.table.files()

    def is_enhanced(self) -> bool:
        return is_enhanced(self.table.places())
