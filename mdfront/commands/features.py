"""Computing the features of every recording."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.cepstra import add_deltas, apply_cmvn, cmvn_stats
from mdfront.io.kaldi.pitch import Pitch
from mdfront.io.outputs import Outputs
from mdfront.runs.destination import Destination
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.rendering import Renderer, pitch_file, renderer_for
from mdfront.runs.source import SourceOptions
from mdfront.runs.speaker_cmvn import BySpeaker
from mdfront.runs.utterances import Utterance, duration_of, log_mels_of

Matrices = Iterator[tuple[str, Array, float]]  # with their keys and seconds


@dataclass(frozen=True)
class FeaturesJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    pitch: Pitch | None
    out: str
    write_utt2dur: str | None
    type: str | None
    cmvn: str
    norm_vars: bool
    deltas: int
    compress: bool
    skip_bad: bool
    jobs: int


@dataclass(frozen=True)
class _Worker:
    render: Renderer

    def __call__(self, utterance: Utterance) -> tuple[str, Array, float]:
        description = self.render.description
        with blaming(utterance.origin, utterance.key):
            analysis, samples = log_mels_of(utterance, description)
            features = self.render(utterance, analysis, analysis.log_mel, samples)
        return utterance.key, features, duration_of(len(features), samples, description)


def _by_utterance(matrices: Matrices, norm_vars: bool) -> Matrices:
    for key, matrix, seconds in matrices:
        yield key, apply_cmvn(matrix, cmvn_stats(matrix), norm_vars), seconds


def _by_speaker(matrices: Matrices, waiting: BySpeaker, norm_vars: bool) -> Matrices:
    if not waiting.listed:
        raise InputError("--cmvn speaker needs the speakers. Give --utt2spk FILE, or a data directory")
    for key, matrix, seconds in matrices:
        if len(matrix):
            waiting.add(key, cmvn_stats(matrix), matrix, np.array(seconds))
        else:
            waiting.add(key, np.zeros(()), matrix, np.array(seconds))
    for key, stats, (matrix, kept_seconds) in waiting:
        yield key, apply_cmvn(matrix, stats, norm_vars), float(kept_seconds)


def compute_all(job: FeaturesJob) -> Tally:
    """Compute and write the features of every utterance, without enhancing them."""
    tally = Tally(job.skip_bad)
    if job.cmvn == "none" and job.norm_vars:
        raise InputError("--norm-vars needs the means too. Add --cmvn utterance or --cmvn speaker")
    with ExitStack() as stack:
        source = open_source(job.source, tally, stack, wanted=job.type)
        outputs = stack.enter_context(Outputs(lambda: [*source.files()]))
        layout = source.description.layout
        render = renderer_for(source, layout, job.pitch)
        files = pitch_file(render.pitch, source)
        destination = Destination(
            job.out, source, layout, outputs, compress=job.compress, utt2dur=job.write_utt2dur, files=files
        )
        matrices = source.map(_Worker(render), job.jobs)
        if job.cmvn == "utterance":
            matrices = _by_utterance(matrices, job.norm_vars)
        elif job.cmvn == "speaker":
            matrices = _by_speaker(matrices, BySpeaker(source), job.norm_vars)
        for key, matrix, seconds in matrices:
            destination.write(key, add_deltas(matrix, job.deltas) if job.deltas else matrix, seconds)
        destination.finish()
    return tally
