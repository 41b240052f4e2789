"""The public way to join the microphones of an array, and to find who speaks when."""

import numbers
import warnings
from collections.abc import Iterable

from numpy.typing import ArrayLike

from mdfront.arrays import Array
from mdfront.enhancer.arguments import Channels, checked_rate
from mdfront.enhancer.beamforming import beamform_in_memory
from mdfront.enhancer.devices import lined_up
from mdfront.enhancer.enhancer import Enhancer, given_or_default
from mdfront.enhancer.windows import Turn
from mdfront.errors import InputError, require_like, require_type


def _joined(
    rows: list[Array],
    rate: int,
    turns: list[Turn],
    wanted: list[Turn],
    reference: int | None,
    enhancer: Enhancer | None,
) -> list[Array]:
    if reference is not None:
        require_type(reference, numbers.Integral, "the reference")
        if not 0 <= reference < len(rows):
            raise InputError(f"there is no channel {reference}. Choose among 0..{len(rows) - 1}")
    if len(rows) == 1:
        warnings.warn("the audio has one channel, so there is nothing to beamform", stacklevel=3)
    microphones = lined_up(dict(enumerate(rows)), rate, reference)
    beams, faults = beamform_in_memory(microphones.recording(wanted, turns), given_or_default(enhancer))
    for row, fault in faults.items():
        warnings.warn(f"channel {microphones.numbers[row]} {fault}, and is left out where it is so", stacklevel=3)
    return beams


def beamform(audio: ArrayLike, rate: int, enhancer: Enhancer | None = None, *, reference: int | None = None) -> Array:
    """Join (channels, samples) into the float32 samples of whoever speaks, on the clock of channel 0.

    Each talker is as heard at their best microphone, or else all at channel `reference`.
    The mask of `enhancer` steers it. The filter is linear; `enhance_audio` or `enhance` may then remove what is left.
    """
    rows = Channels(audio).rows
    return _joined(rows, checked_rate(rate), [], [Turn("", 0, len(rows[0]))], reference, enhancer)[0]


def diarise(audio: ArrayLike, rate: int, *, talkers: int | None = None) -> list[tuple[str, float, float]]:
    """Find who speaks when in (channels, samples) of a meeting, from where each sound comes.

    Returns (talker, start, end) in seconds, in the order of their starts, as `separate` takes them.
    `talkers` is their count, if that is known.
    """
    require_type(talkers, numbers.Integral, "talkers", optional=True)
    if talkers is not None and talkers < 1:
        raise InputError(f"talkers is {talkers}. Give their count, or None")
    return list(lined_up(dict(enumerate(Channels(audio).rows)), checked_rate(rate)).turns(talkers))


def separate(
    audio: ArrayLike,
    rate: int,
    turns: Iterable[tuple[object, float, float]],
    enhancer: Enhancer | None = None,
    *,
    reference: int | None = None,
) -> list[Array]:
    """Return the samples of each turn with its own talker alone, from (channels, samples) of a meeting.

    A turn is (talker, start, end), in seconds. Give those of all the talkers. The rest is as for `beamform`.
    """
    rows, rate, spans = Channels(audio).rows, checked_rate(rate), []
    for talker, start, end in turns:
        require_like(start, 0.0, "a turn's start")
        require_like(end, 0.0, "a turn's end")
        if not 0 <= start < min(end, len(rows[0]) / rate):
            raise InputError(f"a turn runs from {start} to {end}. Give seconds within the {len(rows[0]) / rate:.2f}")
        spans.append(Turn(str(talker), round(start * rate), min(round(end * rate), len(rows[0]))))
    return _joined(rows, rate, spans, spans, reference, enhancer)
