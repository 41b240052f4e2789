"""Enhancing one utterance into features."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Matrix, Signal
from mdfront.errors import blaming
from mdfront.features.cepstra import cmvn_stats
from mdfront.features.description import Description
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.io.spool import Tape
from mdfront.methods.chain import Chain, is_long
from mdfront.runs.front_end import process
from mdfront.runs.parallel import ordered_map
from mdfront.runs.pieces import Piece, feature_pieces
from mdfront.runs.rendering import Renderer
from mdfront.runs.utterances import Utterance, audio_beside, duration_of, samples_of


class Done(NamedTuple):
    key: str
    features: Matrix
    seconds: float
    mask: Matrix | None = None
    variance: Matrix | None = None
    stats: Array | None = None  # of normalised features, before and after


@dataclass(frozen=True)
class FeatureWorker:
    description: Description
    chain: Chain
    render: Renderer
    with_mask: bool
    jobs: int

    def _takes_pieces(self, utterance: Utterance) -> bool:
        """Not where the result depends on the whole: on its mean, its loudest cell, or a track of its pitch."""
        description, render = self.description, self.render
        is_local = not description.normalised and {description.layout.kind, render.layout.kind} <= {*KALDI_KINDS}
        is_one_table = not (description.from_audio and description.passed) and not utterance.sides
        return is_local and is_one_table and not render.pitch and description.audio.min_duration < 1

    def _piece(self, piece: Piece) -> list[Array | None]:
        done = self._whole(piece.utterance)
        return [None if matrix is None else matrix[piece.kept] for matrix in (done.features, done.mask, done.variance)]

    def _in_pieces(self, utterance: Utterance, stored: Matrix | None, samples: Signal | None) -> Done:
        tapes: dict[int, Tape] = defaultdict(Tape)
        for matrices in ordered_map(
            self._piece, feature_pieces(utterance, stored, samples, self.description.mel), self.jobs
        ):
            for n, matrix in enumerate(matrices):
                if matrix is not None:
                    tapes[n].append(matrix)
        features = tapes[0].rows()
        mask, variance = (tapes[n].rows() if n in tapes else None for n in (1, 2))
        return Done(utterance.key, features, duration_of(len(features), samples, self.description), mask, variance)

    def __call__(self, utterance: Utterance) -> Done:
        description = self.description
        stored = utterance.features if utterance.long_features is None else utterance.long_features
        if not self._takes_pieces(utterance):
            return self._whole(replace(utterance, features=None if stored is None else stored[:]))
        if description.from_audio:
            assert utterance.clip
            with blaming(utterance.origin, utterance.key):
                audio = samples_of(utterance.clip, description)
            if is_long(description.mel.count_frames(len(audio))):
                return self._in_pieces(utterance, None, audio)
            return self._whole(replace(utterance, decoded=(audio, round(description.mel.sample_frequency))))
        assert stored is not None
        if not is_long(len(stored)):
            return self._whole(replace(utterance, features=stored[:]))
        with blaming(utterance.origin, utterance.key):
            if (samples := audio_beside(utterance, description)) is not None:
                self.chain.require_span(samples, len(stored))
        return self._in_pieces(utterance, stored, samples)

    def _whole(self, utterance: Utterance) -> Done:
        processed = process(utterance, self.description, self.chain)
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
