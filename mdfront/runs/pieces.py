"""A long recording goes through a run in overlapping pieces, so that memory does not grow with it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from mdfront.arrays import Matrix, Signal
from mdfront.features.config import MelConfig
from mdfront.methods.chain import piece_spans
from mdfront.runs.parallel import CHUNK_BYTES
from mdfront.runs.utterances import Utterance


class Piece(NamedTuple):
    utterance: Utterance
    kept: slice  # of its result

    def size(self) -> int:
        return CHUNK_BYTES  # so that each goes to a worker by itself


def feature_pieces(
    utterance: Utterance, stored: Matrix | None, samples: Signal | None, mel: MelConfig
) -> Iterator[Piece]:
    """They are those that a `Chain` would make of the whole, so the result is the same."""
    frames = mel.count_frames(0 if samples is None else len(samples)) if stored is None else len(stored)
    for rows, kept in piece_spans(frames):
        piece = replace(
            utterance, long_features=None, features=None if stored is None else stored[rows.start : rows.stop]
        )
        if samples is not None:
            end = None if rows.stop == frames else rows.stop * mel.window_shift
            if end and mel.snip_edges:
                end += mel.window_size - mel.window_shift
            piece.decoded = samples[rows.start * mel.window_shift : end], round(mel.sample_frequency)
        yield Piece(piece, kept)


def audio_pieces(utterance: Utterance, samples: Signal, rate: int, growth: float) -> Iterator[Piece]:
    """Their results are samples, `growth` times as many. They are cut as if into frames of 10 ms."""
    for rows, kept in piece_spans(frames := 100 * len(samples) // rate):
        first, start = (rate * frame // 100 for frame in (rows.start, rows.start + kept.start))
        last = None if rows.stop == frames else rate * rows.stop // 100
        is_last = rows.start + kept.stop >= frames
        stop = None if is_last else round(growth * (rate * (rows.start + kept.stop) // 100 - first))
        yield Piece(
            replace(utterance, decoded=(samples[first:last], rate)), slice(round(growth * (start - first)), stop)
        )
