"""The parameters of every method. The command line makes a flag of each."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from mdfront.errors import InputError, require_like

NETWORK_OPTIONS = ("recogniser", "strength", "causal", "dereverberate", "contrast")  # all that the default method reads

_EXAMPLES: dict[Any, Any] = {bool: True, bool | None: True, int: 0, int | None: 0, str: ""}  # of each type but float


def _option(
    default: Any, text: str, low: float = -math.inf, high: float = math.inf, choices: tuple[str, ...] = ()
) -> Any:
    return field(default=default, metadata={"help": text, "range": (low, high), "choices": choices})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Parameters of masks and imputers; see docs/methods.md. None leaves the choice to the method."""

    recogniser: str = _option(
        "any",
        "what will hear the result: clean-trained gets a bolder change, which can harm Whisper",
        choices=("any", "clean-trained"),
    )
    strength: float | None = _option(None, "how much of the change to make everywhere; overrules --recogniser", 0, 1)
    threshold: float | None = _option(None, "local SNR in dB above which a cell is reliable", -100, 100)
    soft: bool | None = _option(None, "give a mask between 0 and 1, not of 0 or 1")
    softness: float = _option(12.0, "dB over which a soft mask rises", 0.01, 100)
    noise_estimate: str = _option("tracker", "how SNR masks find the noise", choices=("tracker", "first-frames"))
    noise_frames: int = _option(10, "frames that first-frames takes for noise", 1, 10**6)
    subtract: bool = _option(True, "subtract the mask's noise estimate from reliable cells")
    smoothing: int | None = _option(None, "passes that smooth what was imputed over neighbouring cells", 0, 100)
    bounded: bool = _option(True, "use the observation as an upper bound")
    scenes: bool = _option(True, "classic methods: start anew after padding, a bang or a change of gain")
    causal: bool = _option(False, "learned: use the network that reads only a few frames ahead")
    dereverberate: bool | None = _option(None, "learned: remove late reverberation too, as is the default")
    contrast: float = _option(1.0, "learned: how much contrast to restore; 0 gives the plain mean", 0, 2)
    denoiser_share: float = _option(0.5, "denoised: the denoiser's weight beside the network's", 0, 1)
    clusters: int = _option(3, "cluster: how many clusters to average; 1 is the published method", 1, 4096)
    shortlist: int = _option(4, "cluster: how many clusters get the full score", 1, 4096)
    correlation: float = _option(0.5, "correlation: the least that makes a cell a neighbour", 0, 1)
    neighbours: int = _option(32, "correlation: how many of the best neighbours to use", 1, 4096)
    estimate: str = _option(
        "mean", "correlation: the mean under the bounds, or the published MAP", choices=("mean", "map")
    )
    penalty: float = _option(25.0, "sparse: the weight of the L1 norm, for exemplars of unit length", 1e-3, 1e4)
    shift: int = _option(10, "sparse: frames from one window to the next", 1, 200)
    rounds: int = _option(4, "sparse: the most rounds of the solver; 100 solves exactly", 1, 1000)
    bound_inside: bool = _option(True, "sparse: apply the bound inside the solve, not only after it")
    soft_weights: bool = _option(True, "sparse: weigh cells by a soft mask, rather than round it")
    min_reliable: int = _option(1, "sparse: skip windows with fewer reliable cells", 0, 10**6)
    particles: int = _option(100, "particle: how many", 1, 10_000)
    temper: float = _option(0.2, "particle: the power to which weights are raised; 1 is as published", 0, 1)
    noise_density: bool = _option(False, "soft-mean: score noisy cells by the particles' density of the noise")
    cap_rest: bool = _option(True, "harmonicity: count the aperiodic rest for no more than the tracked noise")
    pass_low: float = _option(300.0, "band: the lower edge of the pass band in Hz", 0, 10**6)
    pass_high: float = _option(3400.0, "band: its upper edge", 0, 10**6)

    @property
    def safe_blend(self) -> bool:
        """Whether a third or more of the input is to stay, for a recogniser that has heard noise."""
        return self.strength is None and self.recogniser == "any"

    def __post_init__(self) -> None:
        for option in fields(self):
            value, (low, high) = getattr(self, option.name), option.metadata["range"]
            flag, choices = "--" + option.name.replace("_", "-"), option.metadata["choices"]
            if value is not None or option.default is not None:
                require_like(value, _EXAMPLES.get(option.type, 0.0), option.name)
            if choices and value not in choices:
                raise InputError(f"{flag} is {value!r}. Choose one of {', '.join(choices)}")
            if not choices and value is not None and not low <= value <= high:
                raise InputError(f"{flag} is {value}. Give a number from {low:g} to {high:g}")
