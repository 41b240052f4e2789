"""What is given for each utterance or for its speaker: warp factors, statistics and transforms."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.kaldi.text_tables import read_table

Value = TypeVar("Value")

_WARPS = 0.5, 2.0


class Lookup(Generic[Value]):
    """A table that is looked up by an utterance's key, or else by its speaker."""

    def __init__(self, name: str, values: Mapping[str, Value], speakers: Mapping[str, str] | None) -> None:
        self.name, self.values, self.speakers = name, values, speakers

    def __getitem__(self, utterance: str) -> Value:
        for key in (utterance, (self.speakers or {}).get(utterance)):
            if key is not None and key in self.values:
                return self.values[key]
        advice = "Add it" if self.speakers else "If it is by speaker, give --utt2spk"
        raise InputError(f"{self.name} has nothing for utterance {utterance}, nor for its speaker. {advice}")


def read_matrices(rspecifier: str, speakers: Mapping[str, str] | None) -> Lookup[Array]:
    """Read a table of matrices, to be looked up by an utterance or by its speaker."""
    with MatrixTable(rspecifier) as table:
        return Lookup(table.name, dict(table.records()), speakers)


def read_warps(name: str, speakers: Mapping[str, str] | None) -> Lookup[float]:
    """Read a table of VTLN warp factors likewise."""
    warps = {}
    for key, text in read_table(name, needs="warp factor").items():
        try:
            warps[key] = float(text)
        except ValueError:
            warps[key] = 0
        if not _WARPS[0] <= warps[key] <= _WARPS[1]:
            raise InputError(f"{name}: the warp factor of {key} is '{text[:20]}'. Give a number such as 0.95")
    return Lookup(name, warps, speakers)
