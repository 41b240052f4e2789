"""What every decoder gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.config import MAX_RATE

MAX_SAMPLES, MAX_HOURS = 1 << 30, 40  # of one utterance; the first is 18 hours at 16 kHz
MIN_RATE = 1000
BLOCK = 1 << 20  # samples, over all channels
SPEAKERS = (
    "FL",
    "FR",
    "FC",
    "LFE",
    "BL",
    "BR",
    "FLC",
    "FRC",
    "BC",
    "SL",
    "SR",
    "TC",
    "TFL",
    "TFC",
    "TFR",
    "TBL",
    "TBC",
    "TBR",
)
_SLACK_SECONDS = 0.25  # A codec's delay and padding make a claimed length differ by less.


class Form(NamedTuple):
    rate: int
    channels: int
    subtype: str  # libsndfile's name for the kind of sample


class Labels(NamedTuple):
    """What a file says beside its samples."""

    tags: dict[str, str]  # under FFmpeg's names
    layout: int = 0  # a bit for each of `SPEAKERS` that has a channel, as in a WAV file; 0 if that is not known


class UnknownFormatError(InputError):
    """Another decoder may know it."""


def require_short(samples: float, rate: int) -> None:
    if samples > min(MAX_SAMPLES, MAX_HOURS * 3600 * rate):
        raise InputError(
            f"the audio is damaged, or over {MAX_HOURS} hours or {MAX_SAMPLES} samples long. Cut it into shorter ones"
        )


class Sound(ABC):
    """An open recording. `notes` gather what its user is to be warned of."""

    form: Form
    claimed: int | None = None  # the length that its header gives
    is_verified = False  # whether `exact_length` was checked against the data

    def __init__(self) -> None:
        self.notes: list[str] = []

    def _set_form(self, rate: int, channels: int, subtype: str) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"its rate is {rate} Hz. Give audio at {MIN_RATE} to {MAX_RATE}")
        self.form = Form(int(rate), channels, subtype)

    def _compare(self, found: int, exactly: bool) -> None:
        if self.claimed is None or abs(found - self.claimed) <= (0 if exactly else _SLACK_SECONDS * self.form.rate):
            return
        held, said = (f"{count / self.form.rate:.2f} s" for count in (found, self.claimed))
        verdict = "it is truncated or damaged" if found < self.claimed else "all of it is read"
        self.notes.append(f"its header says {said}, but it holds {held}; {verdict}")

    @abstractmethod
    def blocks(self) -> Iterator[Array]:
        """(samples, channels) floats, from the start to the end of the data."""

    def exact_length(self) -> int | None:
        """Known where `stretch` may be called: where seeking gives the samples that reading on would."""
        return None

    def stretch(self, first: int, last: int) -> Iterator[Array]:
        raise NotImplementedError
