"""Computing the features of every recording."""

import tempfile
from collections import defaultdict
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.cepstra import add_deltas, apply_cmvn, cmvn_stats
from mdfront.features.layout import pack
from mdfront.io.data_dir import read_speakers
from mdfront.io.kaldi_config import KaldiConfig
from mdfront.io.outputs import Outputs
from mdfront.runs.destination import Destination
from mdfront.runs.parallel import ordered_map
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import Utterance, log_mels_of

Matrices = Generator[tuple[str, Array], None, None]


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
    config: KaldiConfig

    def __call__(self, utterance: Utterance) -> tuple[str, Array] | InputError:
        try:
            with blaming(utterance.origin, utterance.key):
                return utterance.key, pack(log_mels_of(utterance, self.config)[0], self.config.features)
        except InputError as error:
            return error


def _computed(source: Source, jobs: int) -> Matrices:
    make = partial(_Worker, source.config)
    with (
        source.progress_bar() as bar,
        closing(ordered_map(make(), make, iter(source), jobs, Utterance.size)) as results,
    ):
        for result in results:
            if isinstance(result, InputError):
                source.tally.bad(result)
            else:
                yield result
            bar.update()


def _by_speaker(matrices: Matrices, utt2spk: str, norm_vars: bool) -> Matrices:
    """The features wait on disk until every speaker's statistics are whole."""
    speakers, keys, stats = read_speakers(utt2spk), [], defaultdict[str, Array](lambda: np.zeros(1))
    with tempfile.TemporaryFile() as spool:
        for key, matrix in matrices:
            if key not in speakers:
                raise InputError(f"{utt2spk} lacks utterance {key}. Add its speaker")
            stats[speakers[key]] = stats[speakers[key]] + cmvn_stats(matrix)
            keys.append(key)
            np.save(spool, matrix, allow_pickle=False)
        spool.seek(0)
        for key in keys:
            yield key, apply_cmvn(np.load(spool, allow_pickle=False), stats[speakers[key]], norm_vars)


def compute_all(job: FeaturesJob) -> Tally:
    tally = Tally(job.skip_bad)
    if job.cmvn == "none" and job.norm_vars:
        raise InputError("--norm-vars needs the means too. Add --cmvn utterance or --cmvn speaker")
    with ExitStack() as stack:
        source = Source(job.source, tally, stack, kind=job.type)
        outputs = stack.enter_context(Outputs(lambda: [*source.files(), str(job.utt2spk)]))
        destination = Destination(job.out, source, source.config.features, outputs, job.compress)
        matrices = stack.enter_context(closing(_computed(source, job.jobs)))
        if job.cmvn == "utterance":
            matrices = ((key, apply_cmvn(matrix, cmvn_stats(matrix), job.norm_vars)) for key, matrix in matrices)
        elif job.cmvn == "speaker":
            if not (utt2spk := job.utt2spk or (source.folder and str(source.folder / "utt2spk"))):
                raise InputError("--cmvn speaker needs the speakers. Give --utt2spk FILE, or a data directory")
            matrices = _by_speaker(matrices, utt2spk, job.norm_vars)
        for key, matrix in matrices:
            destination.write(key, add_deltas(matrix, job.deltas) if job.deltas else matrix)
        destination.finish()
    return tally
