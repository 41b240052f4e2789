"""Enhancing every utterance of a table or data directory."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

from mdfront.arrays import Array, Signal
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.features.extract import Analysis, analyse
from mdfront.features.kinds import kind_of
from mdfront.io.kaldi.config import read_mel_config
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.outputs import Outputs
from mdfront.methods.chain import Chain
from mdfront.runs.destination import Destination
from mdfront.runs.front_end import MethodFlags, chain_for, process
from mdfront.runs.layouts import mfcc_layout
from mdfront.runs.progress import Tally
from mdfront.runs.sides import WithSides
from mdfront.runs.source import Source, SourceOptions, open_source
from mdfront.runs.utterances import Utterance


@dataclass(frozen=True)
class EnhanceJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    method: MethodFlags
    out: str
    mask_out: str | None
    variance_out: str | None
    output: str | None
    mfcc_config: str | None
    compress: bool
    skip_bad: bool
    jobs: int


class _Done(NamedTuple):
    key: str
    features: Array
    mask: Array | None
    variance: Array | None


@dataclass(frozen=True)
class _Worker:
    description: Description
    chain: Chain
    layout: FeatureConfig
    with_mask: bool

    def _with_energy(self, noisy: Analysis, samples: Signal | None, utterance: Utterance) -> Analysis:
        if not self.layout.use_energy or noisy.log_energy is not None:
            return noisy
        assert samples is not None
        energy = analyse(samples, self.layout.mel, self.layout.raw_energy, utterance.seed).log_energy
        if energy is None or len(energy) != len(noisy.log_mel):
            with blaming(utterance.origin, utterance.key):
                raise InputError("the audio and the features differ in length. Give the audio that they came from")
        return Analysis(noisy.log_mel, energy)

    def __call__(self, utterance: Utterance) -> _Done:
        noisy, samples, result = process(utterance, self.description, self.chain)
        if not len(noisy.log_mel):
            return _Done(utterance.key, noisy.log_mel, noisy.log_mel, noisy.log_mel)
        kind = kind_of(self.layout)
        if utterance.features is not None and self.layout == self.description.layout:
            features = kind.apply(utterance.features, noisy, result.log_mel)
        else:
            features = kind.compute(kind.changed(self._with_energy(noisy, samples, utterance), result.log_mel))
        return _Done(utterance.key, features, result.mask if self.with_mask else None, result.variance)


def _output_layout(job: EnhanceJob, source: Source) -> FeatureConfig:
    stored = source.description.layout
    if (job.output or ("mfcc" if job.mfcc_config else stored.kind)) == "fbank":
        return stored if stored.kind == "fbank" else FeatureConfig(mel=stored.mel)
    layout = mfcc_layout(job.mfcc_config, source.description.stated)
    if layout.use_energy and source.table and not stored.use_energy:
        if not source.has_audio:
            raise InputError(
                "MFCCs with --use-energy=true (Kaldi's default) need each frame's energy, which log-mels lack. "
                "Give --audio, or fbank features with an energy column, or put --use-energy=false in the config file"
            )
        source.use_audio()
    return layout


def enhance_all(job: EnhanceJob) -> Tally:
    tally, method = Tally(job.skip_bad), job.method
    with ExitStack() as stack:
        usual = read_mel_config(job.mfcc_config) if job.mfcc_config else method.usual
        source = open_source(job.source, tally, stack, usual=usual)
        layout = _output_layout(job, source)
        chain = chain_for(method, source, variance=bool(job.variance_out), lean=not job.mask_out)
        worker = _Worker(source.description, chain, layout, bool(job.mask_out))
        utterances = WithSides(source, method.sides, stack)
        outputs = stack.enter_context(Outputs(lambda: [*utterances.files(), method.model, job.mfcc_config]))
        destination = Destination(job.out, source, layout, outputs, job.compress)
        extras = [
            None if name is None else TableWriter(parse_wspecifier(name), outputs, frame_shift=layout.mel.frame_shift)
            for name in (job.mask_out, job.variance_out)
        ]
        for done in source.map(worker, job.jobs, utterances):
            if destination.write(done.key, done.features):
                for writer, matrix in zip(extras, (done.mask, done.variance), strict=True):
                    if writer and matrix is not None:
                        writer.write(done.key, matrix)
        destination.finish()
    return tally
