"""Enhancing every utterance of a table or data directory."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis, analyse
from mdfront.features.layout import energy_change, pack
from mdfront.io.kaldi.config import read_mel_config
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.outputs import Outputs
from mdfront.runs.configure import mfcc_layout
from mdfront.runs.destination import Destination
from mdfront.runs.front_end import Choice, FrontEnd
from mdfront.runs.progress import Tally
from mdfront.runs.sides import WithSides
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import Utterance


@dataclass(frozen=True)
class EnhanceJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    choice: Choice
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
    front: FrontEnd
    layout: FeatureConfig
    with_mask: bool

    def __call__(self, utterance: Utterance) -> _Done:
        ((noisy, energy), samples, result), layout = self.front(utterance), self.layout
        if not len(noisy):
            return _Done(utterance.key, noisy, noisy, noisy)
        if layout.use_energy and energy is None:
            assert samples is not None
            energy = analyse(samples, layout.mel, layout.raw_energy, utterance.seed).log_energy
            if energy is None or len(energy) != len(noisy):
                with blaming(utterance.origin, utterance.key):
                    raise InputError("the audio and the features differ in length. Give the audio that they came from")
        if energy is not None and layout.use_energy and layout.kind == "mfcc":  # It stands in for C0, so falls with it.
            energy = energy + energy_change(noisy, result.log_mel, layout)
        features = pack(Analysis(result.log_mel, energy), layout)
        return _Done(utterance.key, features, result.mask if self.with_mask else None, result.variance)


def _output_layout(job: EnhanceJob, source: Source) -> FeatureConfig:
    stored = source.config.features
    if (job.output or ("mfcc" if job.mfcc_config else stored.kind)) == "fbank":
        return stored if stored.kind == "fbank" else FeatureConfig(mel=stored.mel)
    layout = mfcc_layout(job.mfcc_config, source.described.features)
    if layout.use_energy and source.table and not stored.use_energy:
        if not source.has_audio:
            raise InputError(
                "MFCCs with --use-energy=true (Kaldi's default) need each frame's energy, which log-mels lack. "
                "Give --audio, or fbank features with an energy column, or put --use-energy=false in the config file"
            )
        source.use_audio()
    return layout


def enhance_all(job: EnhanceJob) -> Tally:
    tally, choice = Tally(job.skip_bad), job.choice
    with ExitStack() as stack:
        usual = read_mel_config(job.mfcc_config) if job.mfcc_config else choice.usual
        source = Source(job.source, tally, stack, usual=usual)
        layout = _output_layout(job, source)
        front = FrontEnd.of(choice, source, bool(job.variance_out), lean=not job.mask_out)
        worker = _Worker(front, layout, bool(job.mask_out))
        utterances = WithSides(source, choice.sides, stack)
        outputs = stack.enter_context(Outputs(lambda: [*utterances.files(), choice.model, job.mfcc_config]))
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
