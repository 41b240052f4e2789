"""What a scorer hears of every utterance: its features, perhaps enhanced, with its speaker's statistics."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.scorers.scorer import Observations
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError, blaming
from mdfront.features.description import Need
from mdfront.features.kinds import kind_of
from mdfront.features.plausibility import MAX_VARIANCE, checked_matrix, require_log_mels
from mdfront.io.kaldi.config import read_mel_config
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.methods.options import Options
from mdfront.methods.table import SCORERS
from mdfront.recognition.acoustics import NOTHING, Acoustics, Cells, SystemOptions, fitted
from mdfront.recognition.recogniser import Task
from mdfront.runs.aux_tables import WithAuxTables
from mdfront.runs.beamforming import beamformed
from mdfront.runs.by_speaker import read_matrices
from mdfront.runs.front_end import MethodFlags, engine_for, enhanced_features
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.rendering import Renderer, renderer_for
from mdfront.runs.source import SourceOptions
from mdfront.runs.speaker_cmvn import BySpeaker
from mdfront.runs.utterances import Utterance, log_mels_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScorerInputJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    method: MethodFlags
    system: SystemOptions
    scoring: ScorerOptions
    variance_in: str | None
    jobs: int

    def needs_front_end(self, masked: bool) -> bool:
        method, scorer = self.method, self.system.scorer
        asked = method.mask or method.imputer or method.model or method.sides or method.options != Options()
        needed = bool(asked or masked or self.source.array)
        if self.variance_in and (needed or scorer != "uncertainty"):
            raise InputError("--variance-in is for --scorer uncertainty on enhanced features, without mask options")
        if self.system.transforms and masked:
            raise InputError("fMLLR mixes the bands. Use --transforms with --scorer plain or uncertainty alone")
        return needed or (scorer == "uncertainty" and not self.variance_in)


@dataclass(frozen=True)
class _CellReader:
    render: Renderer
    projection: Array
    engine: Enhancer | None
    check: bool
    masked: bool

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self.projection)

    @cached_property
    def _is_linear(self) -> bool:
        """Whether the projection of the log-mels is the statics as it stands."""
        layout, description = self.render.layout, self.render.description
        whole = description.from_audio or (description.kind.whole and not description.normalised)
        same_width = self.projection.shape[1] == kind_of(layout).width
        return whole and same_width and layout.kind != "plp" and not layout.use_energy

    def _given_variance(self, utterance: Utterance, shape: tuple[int, ...]) -> Array:
        origin, variance = utterance.sides["variance"]
        if variance.shape != shape or not 0 <= variance.min() <= variance.max() <= MAX_VARIANCE:
            with blaming(origin, utterance.key):
                raise InputError("these are not its variances. Give what `mdfront enhance --variance-out` wrote")
        return variance

    def __call__(self, utterance: Utterance) -> tuple[str, Cells]:
        description = self.render.description
        if self.engine:
            noisy, samples, result = enhanced_features(utterance, description, self.engine)
            cells = Cells(result.log_mel, variance=NOTHING if result.variance is None else result.variance)
            if self.masked:
                cells = cells._replace(observed=result.observed, mask=result.mask)
        else:
            with blaming(utterance.origin, utterance.key):
                noisy, samples = log_mels_of(utterance, description)
                cells = Cells(checked_matrix(noisy.log_mel, "features"))
                if self.check and len(cells.log_mel):
                    require_log_mels(cells.log_mel)
            if len(cells.log_mel) and utterance.sides:
                cells = cells._replace(variance=self._given_variance(utterance, cells.log_mel.shape))
        if self._is_linear or not len(cells.log_mel):
            return utterance.key, cells
        with blaming(utterance.origin, utterance.key):
            features = self.render(utterance, noisy, cells.log_mel, samples)
        return utterance.key, fitted(cells, features, self.projection, self._inverse)


def _is_normalised(source: SourceOptions) -> bool:
    """False where a recipe turned it off with `compute_cmvn_stats.sh --fake`, whose sums are zero."""
    if not (listed := source.in_folder("cmvn.scp")):
        return True
    sums = np.ones(1)
    with suppress(InputError, StopIteration, IndexError), MatrixTable(f"scp:{listed}") as table:
        sums = next(table.records())[1][0, :-1]
    if sums.any() and not sums.all():
        log.warning("%s leaves some columns as they are, but mdfront normalises all of them", listed)
    return bool(sums.any())


class ScorerInput:
    """Opens a job's input and model. `fills` says that masks are wanted, whatever the scorer."""

    def __init__(self, job: ScorerInputJob, tally: Tally, stack: ExitStack, fills: bool = False) -> None:
        self.job, system = job, job.system
        masked = fills or SCORERS[system.scorer].masked
        enhancing = job.needs_front_end(masked)
        need: Need = "best" if enhancing else "stored"
        if system.takes_log_mels:
            need = "whole"
        usual = read_mel_config(system.config_file) if system.config_file else job.method.usual
        cepstral = None if system.takes_log_mels else system.config_file
        self.source = source = open_source(job.source, tally, stack, need=need, usual=usual, cepstral=cepstral)
        description = source.description
        engine = engine_for(job.method, source, variance=system.scorer == "uncertainty") if enhancing else None
        scoring = replace(job.scoring, bounded=engine is None or engine.settings.options.bounded)
        self.acoustics = Acoustics(system, scoring, description, _is_normalised(job.source))
        render = renderer_for(source, self.acoustics.layout)
        check = job.source.check and not description.from_audio
        self.read_cells = _CellReader(render, self.acoustics.pipeline.projection, engine, check, masked)
        self.transforms = read_matrices(system.transforms, source.speakers) if system.transforms else None
        self.utterances = WithAuxTables(
            source, {"variance": job.variance_in} if job.variance_in else job.method.sides, stack
        )
        self.engine = engine
        self._report()

    def _report(self) -> None:
        acoustics, system, source = self.acoustics, self.job.system, self.source
        kind = kind_of(acoustics.layout)
        log.info("the model gets %d %s", kind.width, kind.title)
        if acoustics.passed < source.description.passed:
            log.warning("the model does not take the last %d columns of %s", source.description.passed, source.name)
        if acoustics.pipeline.norm_means and source.speakers is None:
            log.warning("no --utt2spk: normalising each utterance by itself")
        if (system.folder / "final.alimdl").is_file() and not system.transforms and "alimdl" not in system.system:
            log.warning("%s is of a SAT system. Give its fMLLR --transforms, or decode final.alimdl", system.system)

    def files(self) -> list[Any]:
        return [*self.utterances.files(), *self.job.system.files(), self.job.method.model]

    def _transform(self, key: str) -> Array | None:
        if self.transforms is None:
            return None
        transform = self.transforms[key]
        with blaming(self.transforms.name, key):
            self.acoustics.pipeline.adapted(transform)
        return transform

    def tasks(self) -> Iterator[Task]:
        """All the input is read before the first comes, since normalising needs the whole of each speaker."""
        source, waiting = self.source, BySpeaker(self.source)
        utterances = beamformed(self.utterances, source, self.engine, self.job.jobs) if self.engine else self.utterances
        for key, cells in source.map(self.read_cells, self.job.jobs, utterances):
            if len(cells.log_mel):
                waiting.add(key, self.acoustics.pipeline.stats(cells.log_mel), *cells)
            else:
                source.tally.skip(f"{source.name}, utterance {key}: it has no frames")
        return self._waited(waiting)

    def _waited(self, waiting: BySpeaker) -> Iterator[Task]:
        for key, stats, (log_mel, observed, mask, variance, shift) in waiting:
            try:
                yield Task(key, Observations(log_mel, observed, mask, variance, stats, self._transform(key)), shift)
            except InputError as error:
                self.source.tally.bad(error)
