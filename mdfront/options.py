"""The parameters of every method. The command line makes a flag of each."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from mdfront.errors import InputError


def _option(
    default: Any, text: str, low: float = -math.inf, high: float = math.inf, choices: tuple[str, ...] = ()
) -> Any:
    return field(default=default, metadata={"help": text, "range": (low, high), "choices": choices})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Parameters of masks and imputers; see docs/methods.md. None leaves the choice to the method."""

    threshold: float | None = _option(None, "local SNR in dB above which a cell is reliable", -100, 100)
    soft: bool | None = _option(None, "give a mask between 0 and 1, not of 0 or 1")
    softness: float = _option(15.0, "dB over which a soft mask rises", 0.01, 100)
    noise_estimate: str = _option("tracker", "how SNR masks find the noise", choices=("tracker", "first-frames"))
    noise_frames: int = _option(10, "frames that first-frames takes for noise", 1, 10**6)
    subtract: bool = _option(True, "subtract the mask's noise estimate from reliable cells")
    smoothing: int | None = _option(None, "passes that smooth what was imputed over neighbouring cells", 0, 100)
    bounded: bool = _option(True, "use the observation as an upper bound")
    causal: bool = _option(False, "learned: use the network that looks only 80 ms ahead")
    clusters: int = _option(2, "cluster: how many clusters to average; 1 is the published method", 1, 4096)
    shortlist: int = _option(4, "cluster: how many clusters get the full score", 1, 4096)

    def __post_init__(self) -> None:
        for option in fields(self):
            value, (low, high) = getattr(self, option.name), option.metadata["range"]
            flag, choices = "--" + option.name.replace("_", "-"), option.metadata["choices"]
            if choices and value not in choices:
                raise InputError(f"{flag} is {value!r}. Choose one of {', '.join(choices)}")
            if not choices and value is not None and not low <= value <= high:
                raise InputError(f"{flag} is {value}. Give a number from {low:g} to {high:g}")
