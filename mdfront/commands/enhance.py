"""Enhancing every utterance of a table or data directory."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from mdfront.commands.feature_worker import Done, FeatureWorker
from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.features.stored import renormalised
from mdfront.io.kaldi.config import read_mel_config
from mdfront.io.kaldi.mark import mark_for
from mdfront.io.kaldi.pitch import Pitch
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.outputs import Outputs
from mdfront.runs.aux_tables import WithAuxTables
from mdfront.runs.beamforming import beamformed
from mdfront.runs.destination import Destination
from mdfront.runs.front_end import MethodFlags, engine_for
from mdfront.runs.layouts import cepstral_layout
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.rendering import pitch_file, renderer_for
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.speaker_cmvn import BySpeaker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EnhanceJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    method: MethodFlags
    pitch: Pitch | None
    out: str
    mask_out: str | None
    variance_out: str | None
    write_utt2dur: str | None
    output: str | None
    mfcc_config: str | None
    bits: int | None
    compress: bool
    skip_bad: bool
    jobs: int


def _output_layout(job: EnhanceJob, description: Description) -> FeatureConfig:
    if not job.mfcc_config and job.output in (None, description.layout.kind):
        return description.layout
    if job.output == "whisper":
        raise InputError("Whisper's features come only from audio or from their like. Give one of those")
    if job.output and job.output not in ("mfcc", "plp"):
        return FeatureConfig(mel=description.mel, kind=job.output)
    return cepstral_layout(job.output, job.mfcc_config, description.stated)


def _renormalised(results: Iterator[Done], source: Source) -> Iterator[Done]:
    """Normalised as the input was. A speaker's utterances wait on disk until the last has come."""
    description = source.description
    if description.normalised == "utterance":
        for done in results:
            if done.stats is not None:
                done = done._replace(features=renormalised(done.features[:], done.stats[0], done.stats[1], description))
            yield done
        return
    if source.speakers is None:
        log.warning("enhancing moves each speaker's mean. Give --utt2spk, or run apply-cmvn on the result")
        yield from results
        return
    waiting = BySpeaker(source)
    for done in results:
        extras = [np.empty(0) if matrix is None else matrix[:] for matrix in (done.mask, done.variance)]
        stats = np.zeros((2, 2, description.kind.width + 1)) if done.stats is None else done.stats
        waiting.add(done.key, stats, done.features[:], np.array(done.seconds), *extras)
    for key, (before, after), (features, seconds, mask, variance) in waiting:
        features = renormalised(features, before, after, description) if len(features) else features
        yield Done(key, features, float(seconds), mask, variance)


def enhance_all(job: EnhanceJob) -> Tally:
    """Enhance every utterance into features, and write them with any masks and variances."""
    tally, method = Tally(job.skip_bad), job.method
    if job.bits:
        raise InputError("--bits goes with audio, not with features. Leave it out")
    with ExitStack() as stack:
        usual = read_mel_config(job.mfcc_config) if job.mfcc_config else method.usual
        wanted = job.output if job.output not in KALDI_KINDS else None
        source = open_source(
            job.source, tally, stack, usual=usual, cepstral=job.mfcc_config, wanted=wanted, lazily=True
        )
        layout = _output_layout(job, source.description)
        render = renderer_for(source, layout, job.pitch)
        engine = engine_for(method, source, variance=bool(job.variance_out))
        worker = FeatureWorker(source.description, engine, render, bool(job.mask_out), job.jobs)
        utterances = WithAuxTables(source, method.sides, stack)
        outputs = stack.enter_context(Outputs(lambda: [*utterances.files(), method.model, job.mfcc_config]))
        files = mark_for(method.title(engine)) | pitch_file(render.pitch, source)
        destination = Destination(
            job.out, source, layout, outputs, compress=job.compress, utt2dur=job.write_utt2dur, files=files
        )
        extras = [
            None if name is None else TableWriter(parse_wspecifier(name), outputs, frame_shift=layout.mel.frame_shift)
            for name in (job.mask_out, job.variance_out)
        ]
        results = source.map(worker, job.jobs, beamformed(utterances, source, engine, job.jobs))
        for done in _renormalised(results, source) if source.description.normalised else results:
            if destination.write(done.key, done.features, done.seconds):
                for writer, matrix in zip(extras, (done.mask, done.variance), strict=True):
                    if writer and matrix is not None:
                        writer.write(done.key, matrix)
        destination.finish()
    return tally
