"""Long input is enhanced in overlapping pieces, so that memory does not grow with it."""

from typing import NamedTuple

from mdfront.features.config import MelConfig
from mdfront.network.base import BLOCK, WINDOW

# Frames. A piece starts with a window of the network and a step of the refiner, and so gives what the whole would.
PIECE = 8 * BLOCK
_LEAD = WINDOW // 2  # Two pieces share a window, and meet in its middle: the noise floor reads seven seconds around.
_SLACK = 400  # A piece that was cut as samples may hold a few more frames than were asked for.


class Piece(NamedTuple):
    """Both slices count frames, and are open where they reach the end of the input."""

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


def cut(frames: int) -> list[Piece]:
    """Cut so many frames into pieces. Under about two and a half minutes they make one, as does each piece."""
    if frames <= PIECE + WINDOW + _SLACK:
        return [Piece(slice(0, None), slice(0, None))]
    pieces = []
    for start in range(0, frames - _LEAD, PIECE):
        stop, is_last = start + PIECE + WINDOW, start + PIECE + _LEAD >= frames
        kept = slice(_LEAD if start else 0, None if is_last else PIECE + _LEAD)
        pieces.append(Piece(slice(start, stop if stop < frames else None), kept))
    return pieces
