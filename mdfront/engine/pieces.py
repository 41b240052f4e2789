"""Long input is enhanced in overlapping pieces, so that memory does not grow with it."""

from typing import NamedTuple

from mdfront.features.config import MelConfig

# Frames. Both are multiples of the network's blocks, so that it sees the same blocks as in one piece.
PIECE, OVERLAP = 12_000, 800
_LEAD = 2 * OVERLAP  # A piece's first block fades in from the one before, which needs its own context.
_TRAIL = OVERLAP + 160  # Restoring contrast reads into the block after the piece, which needs its context too.
_SLACK = OVERLAP // 2  # A piece that was cut as samples may hold a few more frames than were asked for.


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
    if frames <= _LEAD + PIECE + OVERLAP + _SLACK:
        return [Piece(slice(0, None), slice(0, None))]
    pieces = []
    for start in range(0, frames, PIECE):
        first, stop = max(0, start - _LEAD), start + PIECE
        with_context = slice(first, stop + _TRAIL if stop + _TRAIL < frames else None)
        pieces.append(Piece(with_context, slice(start - first, stop - first if stop < frames else None)))
    return pieces
