"""The interface of every sink."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from mdfront.sources.input import Input

Result = TypeVar("Result")


class Sink(ABC, Generic[Result]):
    """Takes a run's results in order, within a `with` block. They appear when the source closes."""

    def __init__(self, name: str, source: Input) -> None:
        self.name, self.source, self.outputs, self.tally = name, source, source.outputs, source.tally

    @staticmethod
    def takes(name: str, source: Input) -> bool:
        """Say whether this kind of sink writes an output."""
        return True

    @abstractmethod
    def write(self, result: Result) -> None:
        """Write one utterance's result, and count it."""

    def finish(self) -> None:
        """Write what needs all the results. A run without any has failed."""
        self.tally.close(self.source.name)

    def __enter__(self) -> Any:
        return self

    def __exit__(self, kind: type | None, *error: object) -> None:
        if kind is None:
            self.finish()
