"""Enhancing every utterance of a table or data directory."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from mdfront.arrays import Array
from mdfront.enhancer import Enhancer, checked_mask, checked_matrix
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis, analyse
from mdfront.features.layout import energy_change, pack
from mdfront.io.kaldi_config import KaldiConfig, read_mel_config
from mdfront.io.model_file import load_model
from mdfront.io.outputs import Outputs
from mdfront.io.specifiers import parse_wspecifier
from mdfront.io.table_writer import TableWriter
from mdfront.io.tables import MatrixTable
from mdfront.methods import IMPUTERS, MASKS
from mdfront.options import Options
from mdfront.runs.configure import mfcc_layout
from mdfront.runs.destination import Destination
from mdfront.runs.parallel import ordered_map
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import Utterance, log_mels_of, stored_log_mels

log = logging.getLogger(__name__)

_SIDE_MASKS = {"speech": "oracle", "noise": "oracle", "denoised": "denoised"}  # which mask reads each table


@dataclass(frozen=True)
class EnhanceJob:
    """The command line's flags of the same names. `sides` are the rspecifiers beside the input."""

    source: SourceOptions
    options: Options
    sides: dict[str, str]
    out: str
    model: str | None
    mask: str | None
    imputer: str | None
    mask_out: str | None
    variance_out: str | None
    output: str | None
    mfcc_config: str | None
    use_audio: bool
    compress: bool
    skip_bad: bool
    jobs: int


class Done(NamedTuple):
    key: str
    features: Array
    mask: Array | None
    variance: Array | None


class _Worker:
    """From an utterance to its finished matrices, or to the reason why not."""

    def __init__(self, settings: dict[str, Any], config: KaldiConfig, layout: FeatureConfig, job: EnhanceJob) -> None:
        self.enhancer, self.config, self.layout, self.job = Enhancer(**settings), config, layout, job

    def _sides(self, utterance: Utterance, shape: tuple[int, ...]) -> dict[str, Any]:
        stored, sides = self.config.features, {}
        for name, (origin, matrix) in utterance.sides.items():
            with blaming(origin, utterance.key):
                if name == "mask":
                    sides[name] = checked_mask(matrix, shape)
                    continue
                if utterance.features is not None and matrix.shape == utterance.features.shape:
                    matrix = stored_log_mels(matrix, stored).log_mel
                sides[name] = checked_matrix(matrix, f"{name} log-mels", shape)
        return sides

    def _enhance(self, utterance: Utterance) -> Done:
        with blaming(utterance.origin, utterance.key):
            (noisy, energy), samples = log_mels_of(utterance, self.config)
        if not len(noisy):
            return Done(utterance.key, noisy, noisy, noisy)
        sides = self._sides(utterance, noisy.shape)
        with blaming(utterance.origin, utterance.key):
            result = self.enhancer(noisy, audio=samples if self.job.use_audio else None, seed=utterance.seed, **sides)
            if self.layout.use_energy and energy is None:
                assert samples is not None
                energy = analyse(samples, self.layout.mel, self.layout.raw_energy, utterance.seed).log_energy
                if energy is None or len(energy) != len(noisy):
                    raise InputError("the audio and the features differ in length. Give the audio that they came from")
        if energy is not None and self.layout.use_energy and self.layout.kind == "mfcc":
            energy = energy + energy_change(
                noisy, result.log_mel, self.layout
            )  # It stands in for C0, so falls with it.
        features = pack(Analysis(result.log_mel, energy), self.layout)
        return Done(utterance.key, features, result.mask if self.job.mask_out else None, result.variance)

    def __call__(self, utterance: Utterance) -> Done | InputError:
        try:
            return self._enhance(utterance)
        except InputError as error:
            return error


def _output_layout(job: EnhanceJob, source: Source) -> FeatureConfig:
    stored, described = source.config.features, source.described.features
    kind = job.output or ("mfcc" if job.mfcc_config else stored.kind)
    if kind == "fbank":
        return stored if stored.kind == "fbank" else FeatureConfig(mel=stored.mel)
    return mfcc_layout(job.mfcc_config, described)


def _choose_mask(job: EnhanceJob) -> str | None:
    """A table that only one mask reads chooses that mask, rather than go unread."""
    if "mask" in job.sides and (job.mask or len(job.sides) > 1):
        raise InputError("--mask-in takes the place of --mask and its inputs. Give one or the other")
    mask = job.mask
    for name in sorted(job.sides.keys() & _SIDE_MASKS.keys()):
        if (mask := mask or _SIDE_MASKS[name]) != _SIDE_MASKS[name]:
            raise InputError(f"--{name} is for --mask {_SIDE_MASKS[name]}, not {mask}. Leave out one of them")
    for name in ("speech", "denoised"):
        if mask == _SIDE_MASKS[name] and name not in job.sides:
            raise InputError(f"--mask {mask} needs the {name} log-mels. Give them with --{name} RSPECIFIER")
    return mask


def _with_sides(source: Source, tables: dict[str, MatrixTable]) -> Iterator[Utterance]:
    for utterance in source:
        try:
            utterance.sides = {name: (table.name, table[utterance.key]) for name, table in tables.items()}
            yield utterance
        except InputError as error:
            source.tally.bad(error)
    for table in tables.values():
        table.finish()


def _open_audio(job: EnhanceJob, source: Source, layout: FeatureConfig, enhancer: Enhancer) -> None:
    needs_energy = layout.use_energy and source.table is not None and not source.config.features.use_energy
    if needs_energy and not source.has_audio:
        raise InputError(
            "MFCCs with --use-energy=true (Kaldi's default) need each frame's energy, which log-mels lack. "
            "Give --audio, or fbank features with an energy column, or put --use-energy=false in the config file"
        )
    listens = IMPUTERS[enhancer.imputer].uses_audio or (MASKS[enhancer.mask].uses_audio and "mask" not in job.sides)
    if needs_energy or (job.use_audio and listens and source.has_audio):
        source.use_audio()
    heard = "with" if job.use_audio and listens and source.recordings else "without"
    log.info(
        "mask %s, imputer %s, %s audio", "as given" if "mask" in job.sides else enhancer.mask, enhancer.imputer, heard
    )


def enhance_all(job: EnhanceJob) -> Tally:
    tally, mask, model = Tally(job.skip_bad), _choose_mask(job), load_model(job.model)
    with ExitStack() as stack:
        usual = read_mel_config(job.mfcc_config) if job.mfcc_config else None if model.general else model.config
        source = Source(job.source, tally, stack, usual=usual)
        layout = _output_layout(job, source)
        settings: dict[str, Any] = {"config": layout.mel, "model": job.model, "mask": mask, "imputer": job.imputer}
        settings |= {
            "options": job.options,
            "variance": bool(job.variance_out),
            "check": job.source.check and bool(source.table),
        }
        with blaming(source.name):
            make = partial(_Worker, settings, source.config, layout, job)
            worker = make()
        _open_audio(job, source, layout, worker.enhancer)
        tables = {name: stack.enter_context(MatrixTable(rspecifier)) for name, rspecifier in job.sides.items()}

        def inputs() -> list[Any]:
            return [
                *source.files(),
                *(name for table in tables.values() for name in table.files()),
                str(job.model),
                str(job.mfcc_config),
            ]

        outputs = stack.enter_context(Outputs(inputs))
        destination = Destination(job.out, source, layout, outputs, job.compress)
        extras = [
            None if name is None else TableWriter(parse_wspecifier(name), outputs, frame_shift=layout.mel.frame_shift)
            for name in (job.mask_out, job.variance_out)
        ]
        bar = stack.enter_context(source.progress_bar())
        for done in stack.enter_context(
            closing(ordered_map(worker, make, _with_sides(source, tables), job.jobs, Utterance.size))
        ):
            if isinstance(done, InputError):
                tally.bad(done)
            elif destination.write(done.key, done.features):
                for writer, matrix in zip(extras, (done.mask, done.variance), strict=True):
                    if writer and matrix is not None:
                        writer.write(done.key, matrix)
            bar.update()
        destination.finish()
    return tally
