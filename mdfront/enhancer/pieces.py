"""Long input is enhanced in overlapping pieces, so that memory does not grow with it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from mdfront.arrays import Array
from mdfront.features.config import MelConfig
from mdfront.network.base import BLOCK, WINDOW

# Frames. A piece starts with a window of the network and a step of the refiner, and so gives what the whole would.
PIECE = 8 * BLOCK
_LEAD = WINDOW // 2  # Two pieces share a window, and meet in its middle: the noise floor reads seven seconds around.
_SLACK = 400  # A piece that was cut as samples may hold a few more frames than were asked for.

Map = Callable[[Callable[[Any], Any], Iterator[Any]], Iterable[Any]]  # Python's map, or one over processes


class Piece(NamedTuple):
    """A part of a long input. Both slices count frames, and are open where they reach the input's end."""

    frames: slice  # of the input, with context on both sides
    kept: slice  # of the piece's result

    def samples(self, config: MelConfig) -> slice:
        """Return the samples from which `config` makes the piece's frames."""
        samples = scaled(self.frames, config.window_shift)
        if samples.stop is None or not config.snip_edges:
            return samples
        return slice(samples.start, samples.stop + config.window_size - config.window_shift)


def scaled(frames: slice, hop: float) -> slice:
    """Turn a slice of frames into one of samples, with `hop` samples to a frame."""
    return slice(round(hop * frames.start), None if frames.stop is None else round(hop * frames.stop))


def is_long(frames: int) -> bool:
    """Say whether so many frames are cut into pieces: over about two and a half minutes, which no piece is."""
    return frames > PIECE + WINDOW + _SLACK


def cut(frames: int) -> list[Piece]:
    """Cut so many frames into pieces."""
    if not is_long(frames):
        return [Piece(slice(0, None), slice(0, None))]
    pieces = []
    for start in range(0, frames - _LEAD, PIECE):
        stop, is_last = start + PIECE + WINDOW, start + PIECE + _LEAD >= frames
        kept = slice(_LEAD if start else 0, None if is_last else PIECE + _LEAD)
        pieces.append(Piece(slice(start, stop if stop < frames else None), kept))
    return pieces


def _kept(work: Callable[[Any], Sequence[Array]], task: tuple[Any, slice]) -> list[Array]:
    part, kept = task
    return [result[kept] for result in work(part)]


def in_pieces(
    work: Callable[[Any], Sequence[Array]], part: Callable[[Piece], Any], frames: int, hop: float, map_pieces: Map = map
) -> Iterable[list[Array]]:
    """Run `work` on each `part` of an input of so many frames, and yield its arrays without their context.

    The arrays have `hop` rows for each frame. Those of consecutive pieces meet exactly.
    """
    tasks = ((part(piece), scaled(piece.kept, hop)) for piece in cut(frames))
    return map_pieces(partial(_kept, work), tasks)
