"""Enhancing one utterance into features."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Matrix, Signal
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.log_mels import require_span
from mdfront.enhancer.pieces import Piece, cut, in_pieces, is_long
from mdfront.errors import blaming
from mdfront.features.cepstra import cmvn_stats
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.io.audio.clips import Audio
from mdfront.io.spool import SpooledRows
from mdfront.jobs.pool import one_by_one
from mdfront.sources.analysis import audio_of, duration_of
from mdfront.sources.base import Utterance
from mdfront.workers.enhancing import enhanced_features
from mdfront.workers.rendering import Renderer

_UNWANTED = np.empty((0, 0), np.float32)


class Features(NamedTuple):
    """An utterance's result. What was not asked for is empty."""

    key: str
    seconds: float
    features: Matrix
    mask: Matrix = _UNWANTED
    variance: Matrix = _UNWANTED
    stats: Array = _UNWANTED  # for normalising


@dataclass(frozen=True)
class FeatureWorker:
    """Enhances an utterance's log-mels, and renders them. A long one's pieces are shared among `jobs` processes."""

    enhancer: Enhancer
    render: Renderer
    with_mask: bool
    jobs: int

    def _whole(self, utterance: Utterance) -> Features:
        description = self.render.description
        heard, result = enhanced_features(utterance, description, self.enhancer)
        seconds = duration_of(len(result.log_mel), heard.samples, description)
        if not len(result.log_mel):
            return Features(utterance.key, seconds, result.log_mel, result.log_mel, result.log_mel)
        features = self.render(utterance, heard, result.log_mel)
        mask = result.mask[: len(features)] if self.with_mask else _UNWANTED
        variance = _UNWANTED if result.variance is None else result.variance[: len(features)]
        stats = _UNWANTED
        if description.normalised and utterance.features is not None:  # before and after
            width = description.kind.width
            stats = np.array([cmvn_stats(matrix[:, :width]) for matrix in (utterance.features[:], features)])
        return Features(utterance.key, seconds, features, mask, variance, stats)

    def _matrices(self, utterance: Utterance) -> list[Array]:
        result = self._whole(utterance)
        return [result.features[:], result.mask[:], result.variance[:]]

    def _is_local(self, utterance: Utterance) -> bool:
        """Say whether pieces give what the whole does: not where that needs its mean, its loudest cell or its pitch."""
        description, render = self.render.description, self.render
        is_plain = not description.normalised and {description.layout.kind, render.layout.kind} <= {*KALDI_KINDS}
        is_one_table = not (description.from_audio and description.passed) and not utterance.sides
        return is_plain and is_one_table and not render.pitch and description.audio.min_duration < 1

    def _part(self, utterance: Utterance, audio: Audio | None, samples: Signal | None, piece: Piece) -> Utterance:
        mel, stored = self.render.description.mel, utterance.features
        if audio and samples is not None:
            form = audio.form._replace(rate=round(mel.sample_frequency))
            audio = audio._replace(channels=[samples[piece.samples(mel)]], form=form)
        return replace(utterance, features=None if stored is None else stored[piece.frames], audio=audio)

    def __call__(self, utterance: Utterance) -> Features:
        if not self._is_local(utterance):
            return self._whole(utterance)
        description, stored = self.render.description, utterance.features
        with blaming(utterance.origin, utterance.key):
            audio, samples = audio_of(utterance, description)
            length = 0 if samples is None else len(samples)
            frames = description.mel.count_frames(length) if stored is None else len(stored)
            if is_long(frames) and samples is not None:
                require_span(samples, frames, description.mel)
        part = partial(self._part, utterance, audio, samples)
        if not is_long(frames):
            return self._whole(part(*cut(frames)))
        spools = SpooledRows(), SpooledRows(), SpooledRows()  # A long recording's results wait on disk.
        for matrices in in_pieces(self._matrices, part, frames, 1, one_by_one(self.jobs)):
            for spool, matrix in zip(spools, matrices, strict=True):
                spool.append(matrix)
        features, mask, variance = (spool.rows() for spool in spools)
        return Features(utterance.key, duration_of(len(features), samples, description), features, mask, variance)
