"""An array's recording is beamformed in overlapping windows, from which each utterance is then put together."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.errors import InputError
from mdfront.features.config import MelConfig

MAX_MICROPHONES = 64
_SECONDS, _CONTEXT_SECONDS, _FADE_SECONDS = 30, 1.0, 0.1  # the last two on each side of a cut
_SPARE_FRAMES = 10


class Turn(NamedTuple):
    """A stretch of a recording, in samples, in which a talker speaks."""

    talker: str
    start: int
    stop: int


class Steering(NamedTuple):
    """A mask, and the speech's share of the power, as (frames, bands) from frame `first` of a recording on."""

    mask: Array
    gain: Array
    config: MelConfig
    first: int = 0

    def between(self, start: float, end: float) -> "Steering":
        """Keep the frames that span these seconds."""
        first, last = (round(1000 * seconds / self.config.frame_shift) for seconds in (start, end))
        rows = slice(max(0, first - _SPARE_FRAMES), last + _SPARE_FRAMES)
        return Steering(self.mask[rows], self.gain[rows], self.config, rows.start)


class ArrayRecording(NamedTuple):
    """The channels of an array, and the utterances that are to be taken from them."""

    channels: Sequence[Signal]  # of one length and one clock, with the preferred reference first
    rate: int
    wanted: Sequence[Turn]
    turns: Sequence[Turn] = ()  # who speaks when, if that is known
    steering: Steering | None = None  # from tables beside the input
    is_fixed: bool = False  # whether the first channel is the reference for every talker
    makeup: Array | None = None  # as `lined_up` gives it


class Window(NamedTuple):
    """Half a minute of an array's recording, with a little more on each side."""

    samples: Array  # (channels, samples), with the preferred reference first
    rate: int
    first: int  # the number of its first sample in the recording
    shares: Array  # of each sample in the result: 0 in the context, and fading where two windows meet
    wanted: dict[int, Turn]  # the utterances that it has a part in, by their numbers
    guide: Sequence[Turn]  # who speaks when in it; empty if that is not known
    unnamed: set[str]  # the guide's names that the recording has only once, and so may be of anyone
    steering: Steering | None  # in the place of an estimate
    is_fixed: bool
    makeup: Array


def require_few_microphones(count: int) -> None:
    """Refuse more channels than can be beamformed."""
    if count > MAX_MICROPHONES:
        raise InputError(f"it has {count} channels, and {MAX_MICROPHONES} can be beamformed. Choose some of them")


def names_talkers(turns: Sequence[Turn]) -> bool:
    """Say whether the turns tell talkers apart.

    They do not if all have one name, as where a session counts as the speaker; or each its own, and none overlap.
    """
    counts = Counter(turn.talker for turn in turns)
    in_order = sorted(turns, key=lambda turn: turn.start)
    overlap = any(before.stop > after.start for before, after in itertools.pairwise(in_order))
    return len(counts) > 1 and (overlap or max(counts.values()) > 1)


def _shares(span: range, start: int, stop: int, length: int, fade: int) -> Array:
    places = np.arange(span.start, span.stop) + 0.5
    rise = ((places - start) / (2 * fade) + 0.5).clip(0, 1) if start else 1
    fall = ((stop - places) / (2 * fade) + 0.5).clip(0, 1) if stop < length else np.ones(len(places))
    return as_float32(rise * fall)


def _meets(turn: Turn, start: int, stop: int) -> bool:
    return max(turn.start, start) < min(turn.stop, stop)


def windows_of(recording: ArrayRecording) -> Iterator[Window]:
    """Cut a recording into the windows that its wanted utterances need."""
    channels, rate, length = recording.channels, recording.rate, len(recording.channels[0])
    count = max(1, -(-length // (_SECONDS * rate)))
    context, fade = round(_CONTEXT_SECONDS * rate), round(_FADE_SECONDS * rate)
    turns = recording.turns if names_talkers(recording.turns) else ()
    counts = Counter(turn.talker for turn in turns)
    is_fixed = recording.is_fixed or recording.steering is not None  # Tables describe the reference.
    makeup = np.ones(len(channels)) if recording.makeup is None else recording.makeup
    for start, stop in itertools.pairwise(length * n // count for n in range(count + 1)):
        wanted = {n: turn for n, turn in enumerate(recording.wanted) if _meets(turn, start - fade, stop + fade)}
        if not wanted:
            continue
        span = range(max(0, start - context), min(length, stop + context))
        guide = [turn for turn in turns if _meets(turn, span.start, span.stop)]
        if listed := {turn.talker for turn in guide}:  # An utterance that the turns lack is a talker too.
            guide += [turn for turn in wanted.values() if turn.talker not in listed]
        samples = np.stack([channel[span.start : span.stop] for channel in channels])
        steering = recording.steering and recording.steering.between(span.start / rate, span.stop / rate)
        shares = _shares(span, start, stop, length, fade)
        unnamed = {turn.talker for turn in guide if counts[turn.talker] == 1}
        yield Window(samples, rate, span.start, shares, wanted, guide, unnamed, steering, is_fixed, makeup)


def part_of(track: Array, turn: Turn, window: Window) -> tuple[int, Array]:
    """Cut an utterance's faded samples out of a window's result, and say where in the recording they start."""
    (used,) = window.shares.nonzero()
    first, last = max(used[0], turn.start - window.first), min(used[-1] + 1, turn.stop - window.first)
    return int(window.first + first), track[first:last] * window.shares[first:last]


def overlap_added(parts: Iterable[tuple[int, Signal]]) -> Iterator[Array]:
    """Join the consecutive parts of an utterance into consecutive blocks of samples."""
    held_start, held = 0, np.empty(0, np.float32)
    for start, samples in parts:
        done, rest = np.split(held, [start - held_start])
        yield done
        held_start, held = start, samples[:].copy()
        held[: len(rest)] += rest
    yield held
