"""Computing the features of every recording."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.cepstra import add_deltas, apply_cmvn, cmvn_stats
from mdfront.features.description import Description
from mdfront.io.outputs import Outputs
from mdfront.runs.destination import Destination
from mdfront.runs.progress import Tally
from mdfront.runs.source import SourceOptions, open_source
from mdfront.runs.speakers import BySpeaker
from mdfront.runs.utterances import Utterance, log_mels_of

Matrices = Iterator[tuple[str, Array]]


@dataclass(frozen=True)
class FeaturesJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    out: str
    type: str | None
    cmvn: str
    norm_vars: bool
    utt2spk: str | None
    deltas: int
    compress: bool
    skip_bad: bool
    jobs: int


@dataclass(frozen=True)
class _Worker:
    description: Description

    def __call__(self, utterance: Utterance) -> tuple[str, Array]:
        with blaming(utterance.origin, utterance.key):
            analysis, _ = log_mels_of(utterance, self.description)
        return utterance.key, self.description.kind.compute(analysis)


def _by_speaker(matrices: Matrices, waiting: BySpeaker, norm_vars: bool) -> Matrices:
    if not waiting.listed:
        raise InputError("--cmvn speaker needs the speakers. Give --utt2spk FILE, or a data directory")
    for key, matrix in matrices:
        waiting.add(key, cmvn_stats(matrix), matrix)
    return ((key, apply_cmvn(matrix, stats, norm_vars)) for key, stats, (matrix,) in waiting)


def compute_all(job: FeaturesJob) -> Tally:
    tally = Tally(job.skip_bad)
    if job.cmvn == "none" and job.norm_vars:
        raise InputError("--norm-vars needs the means too. Add --cmvn utterance or --cmvn speaker")
    with ExitStack() as stack:
        source = open_source(job.source, tally, stack, wanted=job.type)
        outputs = stack.enter_context(Outputs(lambda: [*source.files(), job.utt2spk]))
        destination = Destination(job.out, source, source.description.layout, outputs, job.compress)
        matrices = source.map(_Worker(source.description), job.jobs)
        if job.cmvn == "utterance":
            matrices = ((key, apply_cmvn(matrix, cmvn_stats(matrix), job.norm_vars)) for key, matrix in matrices)
        elif job.cmvn == "speaker":
            matrices = _by_speaker(matrices, BySpeaker(source, job.utt2spk), job.norm_vars)
        for key, matrix in matrices:
            destination.write(key, add_deltas(matrix, job.deltas) if job.deltas else matrix)
        destination.finish()
    return tally
