"""The parameters of the scorers and of the search. The command line makes a flag of each."""

from dataclasses import dataclass, field, fields
from typing import Any

from mdfront.errors import InputError, require_like


def _option(default: float | None, low: float, high: float, text: str) -> Any:
    return field(default=default, metadata={"within": (low, high), "help": text})


class _Checked:
    def __post_init__(self: Any) -> None:
        for option in fields(self):
            if option.metadata and (value := getattr(self, option.name)) is not None:
                require_like(value, 0.0 if option.default is None else option.default, option.name)
                low, high = option.metadata["within"]
                if not low <= value <= high:
                    raise InputError(f"{option.name} is {value}. Give a number from {low:g} to {high:g}")


@dataclass(frozen=True)
class ScorerOptions(_Checked):
    alpha: float = _option(1.0, 0, 10, "class-conditional: replace cells above this multiple of the mean")
    beta: float = _option(0.8, 0, 1, "class-conditional: how far to move them to the mean")
    imputed_deltas: bool = _option(True, 0, 1, "class-conditional: take deltas of the imputer's estimate")
    variance_scale: float = _option(1.5, 0, 100, "uncertainty: multiplies the variances")
    bounded: bool = True  # false where the mask's missing cells have no bound


@dataclass(frozen=True)
class SearchOptions(_Checked):
    acoustic_scale: float | None = _option(
        None,
        1e-4,
        100,
        "multiplies the log-likelihoods (default: 1/15; for a model of log-mels, times 13 over the bands)",
    )
    word_penalty: float = _option(0.0, -100, 100, "a cost for each word, against insertions")
    beam: float = _option(16.0, 0.01, 1e6, "drop paths that cost this much more than the best")
    max_active: int = _option(7000, 1, 2**31 - 1, "the most paths to keep")
