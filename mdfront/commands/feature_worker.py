"""Enhancing one utterance into features."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Matrix, Signal
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.log_mels import require_span
from mdfront.enhancer.pieces import cut
from mdfront.errors import blaming
from mdfront.features.cepstra import cmvn_stats
from mdfront.features.description import Description
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.io.spool import SpooledRows
from mdfront.runs.front_end import enhanced_features
from mdfront.runs.parallel import CHUNK_BYTES, ordered_map
from mdfront.runs.rendering import Renderer
from mdfront.runs.utterances import Utterance, audio_beside, duration_of, samples_of


class Done(NamedTuple):
    key: str
    features: Matrix
    seconds: float
    mask: Matrix | None = None
    variance: Matrix | None = None
    stats: Array | None = None  # of normalised features, before and after


class _Piece(NamedTuple):
    utterance: Utterance
    kept: slice  # of its result

    def size(self) -> int:
        return CHUNK_BYTES  # so that each goes to a worker by itself


@dataclass(frozen=True)
class FeatureWorker:
    description: Description
    engine: Enhancer
    render: Renderer
    with_mask: bool
    jobs: int

    def _takes_pieces(self, utterance: Utterance) -> bool:
        """Not where the result depends on the whole: on its mean, its loudest cell, or a track of its pitch."""
        description, render = self.description, self.render
        is_local = not description.normalised and {description.layout.kind, render.layout.kind} <= {*KALDI_KINDS}
        is_one_table = not (description.from_audio and description.passed) and not utterance.sides
        return is_local and is_one_table and not render.pitch and description.audio.min_duration < 1

    def _piece(self, piece: _Piece) -> list[Array | None]:
        done = self._whole(piece.utterance)
        return [None if matrix is None else matrix[piece.kept] for matrix in (done.features, done.mask, done.variance)]

    def _pieces(
        self, utterance: Utterance, stored: Matrix | None, samples: Signal | None, frames: int
    ) -> Iterator[_Piece]:
        mel = self.description.mel
        if utterance.clip:  # Otherwise each piece would carry the whole recording to its worker.
            utterance = replace(utterance, clip=replace(utterance.clip, data=None, beamformed=None))
        for piece in cut(frames):
            features = None if stored is None else stored[piece.frames]
            decoded = None if samples is None else (samples[piece.samples(mel)], round(mel.sample_frequency))
            yield _Piece(replace(utterance, features=features, long_features=None, decoded=decoded), piece.kept)

    def _in_pieces(self, utterance: Utterance, pieces: Iterator[_Piece], samples: Signal | None) -> Done:
        """The features of a long recording are rendered piece by piece, and wait on disk."""
        outputs: dict[int, SpooledRows] = defaultdict(SpooledRows)
        for matrices in ordered_map(self._piece, pieces, self.jobs):
            for n, matrix in enumerate(matrices):
                if matrix is not None:
                    outputs[n].append(matrix)
        features = outputs[0].rows()
        mask, variance = (outputs[n].rows() if n in outputs else None for n in (1, 2))
        return Done(utterance.key, features, duration_of(len(features), samples, self.description), mask, variance)

    def __call__(self, utterance: Utterance) -> Done:
        description = self.description
        stored = utterance.features if utterance.long_features is None else utterance.long_features
        if not self._takes_pieces(utterance):
            return self._whole(replace(utterance, features=None if stored is None else stored[:]))
        with blaming(utterance.origin, utterance.key):
            if stored is None:
                assert utterance.clip
                audio = samples_of(utterance.clip, description)
                frames = description.mel.count_frames(len(audio))
                samples: Signal | None = audio
            else:
                samples, frames = audio_beside(utterance, description), len(stored)
        pieces = self._pieces(utterance, stored, samples, frames)
        if len(cut(frames)) == 1:
            return self._whole(next(pieces).utterance)
        if samples is not None:
            with blaming(utterance.origin, utterance.key):
                require_span(samples, frames, description.mel)
        return self._in_pieces(utterance, pieces, samples)

    def _whole(self, utterance: Utterance) -> Done:
        processed = enhanced_features(utterance, self.description, self.engine)
        result, width = processed.result, self.description.kind.width
        seconds = duration_of(len(result.log_mel), processed.samples, self.description)
        if not len(result.log_mel):
            return Done(utterance.key, result.log_mel, seconds, result.log_mel, result.log_mel)
        with blaming(utterance.origin, utterance.key):
            features = self.render(utterance, processed.noisy, result.log_mel, processed.samples)
        mask = result.mask[: len(features)] if self.with_mask else None
        variance = None if result.variance is None else result.variance[: len(features)]
        stats = None
        if self.description.normalised and utterance.features is not None:
            stats = np.array([cmvn_stats(matrix[:, :width]) for matrix in (utterance.features, features)])
        return Done(utterance.key, features, seconds, mask, variance, stats)
