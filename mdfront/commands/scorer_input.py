"""What a scorer hears of every utterance: its features, perhaps enhanced, with its speaker's statistics."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.scorers.scorer import Observations
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError, blaming
from mdfront.features.kinds import kind_of
from mdfront.features.plausibility import MAX_VARIANCE
from mdfront.flags.decoding import LoglikesFlags
from mdfront.io.kaldi.config import read_mel_config
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.methods.options import Options
from mdfront.methods.table import SCORERS
from mdfront.recognition.acoustics import NOTHING, Acoustics, Cells, fitted
from mdfront.recognition.recogniser import Task
from mdfront.sources.analysis import analysed
from mdfront.sources.base import Utterance
from mdfront.sources.input import Input, open_source
from mdfront.sources.lookups import read_matrices
from mdfront.workers.enhancing import enhanced_features, enhancer_for
from mdfront.workers.rendering import Renderer, renderer_for
from mdfront.workers.speaker_cmvn import BySpeaker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _CellReader:
    """Gives what the scorer reads of an utterance, enhanced if there is an `enhancer`."""

    render: Renderer
    projection: Array
    enhancer: Enhancer | None
    check: bool
    masked: bool

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self.projection)

    @cached_property
    def _is_linear(self) -> bool:
        """Say whether the projection of the log-mels is the statics as it stands."""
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
        if self.enhancer:
            heard, result = enhanced_features(utterance, description, self.enhancer)
            cells = Cells(result.log_mel, variance=NOTHING if result.variance is None else result.variance)
            if self.masked:
                cells = cells._replace(observed=result.observed, mask=result.mask)
        else:
            heard = analysed(utterance, description, self.check)
            cells = Cells(heard.noisy.log_mel)
            if len(cells.log_mel) and utterance.sides:
                cells = cells._replace(variance=self._given_variance(utterance, cells.log_mel.shape))
        if self._is_linear or not len(cells.log_mel):
            return utterance.key, cells
        features = self.render(utterance, heard, cells.log_mel)
        return utterance.key, fitted(cells, features, self.projection, self._inverse)


def _is_normalised(flags: LoglikesFlags) -> bool:
    """Say whether to normalise. A recipe turns that off with `compute_cmvn_stats.sh --fake`, whose sums are zero."""
    if not (listed := flags.in_folder("cmvn.scp")):
        return True
    sums = np.ones(1)
    with suppress(InputError, StopIteration, IndexError), MatrixTable(f"scp:{listed}") as table:
        sums = next(table.records())[1][0, :-1]
    if sums.any() and not sums.all():
        log.warning("%s leaves some columns as they are, but mdfront normalises all of them", listed)
    return bool(sums.any())


def _needs_enhancer(flags: LoglikesFlags, masked: bool) -> bool:
    is_asked = flags.mask or flags.imputer or flags.model or flags.sides or flags.options != Options()
    is_needed = bool(is_asked or masked or flags.beamform)
    if flags.variance_in and (is_needed or flags.scorer != "uncertainty"):
        raise InputError("--variance-in is for --scorer uncertainty on enhanced features, without mask options")
    if flags.transforms and masked:
        raise InputError("fMLLR mixes the bands. Use --transforms with --scorer plain or uncertainty alone")
    return is_needed or (flags.scorer == "uncertainty" and not flags.variance_in)


def _report(flags: LoglikesFlags, source: Input, acoustics: Acoustics) -> None:
    kind = kind_of(acoustics.layout)
    log.info("the model gets %d %s", kind.width, kind.title)
    if acoustics.passed < source.description.passed:
        log.warning("the model does not take the last %d columns of %s", source.description.passed, source.name)
    if acoustics.pipeline.norm_means and source.speakers is None:
        log.warning("no --utt2spk: normalising each utterance by itself")
    if (flags.system_folder / "final.alimdl").is_file() and not flags.transforms and "alimdl" not in flags.system:
        log.warning("%s is of a SAT system. Give its fMLLR --transforms, or decode final.alimdl", flags.system)


def _tasks(source: Input, read_cells: _CellReader, acoustics: Acoustics) -> Iterator[Task]:
    """Yield each utterance's task, after reading all: normalising needs the whole of each speaker."""
    name, waiting = acoustics.flags.transforms, BySpeaker(source)
    transforms = read_matrices(name, source.speakers) if name else None
    for key, cells in source.map(read_cells):
        if len(cells.log_mel):
            waiting.add(key, acoustics.pipeline.stats(cells.log_mel), *cells)
        else:
            source.tally.skip(f"{source.name}, utterance {key}: it has no frames")

    def task_of(entry: tuple[str, Array, list[Array]]) -> Task:
        key, stats, (log_mel, observed, mask, variance, shift) = entry
        transform = transforms[key] if transforms else None
        if transforms and transform is not None:
            with blaming(transforms.name, key):
                acoustics.pipeline.adapted(transform)
        return Task(key, Observations(log_mel, observed, mask, variance, stats, transform), shift)

    yield from source.tally.survivors(task_of, waiting)


@contextmanager
def open_scorer_input(flags: LoglikesFlags, fills: bool = False) -> Iterator[tuple[Input, Acoustics, Iterator[Task]]]:
    """Open the input and the model, and yield them with the tasks. `fills` asks for masks, whatever the scorer."""
    masked = fills or SCORERS[flags.scorer].masked
    enhances = _needs_enhancer(flags, masked)
    need = "whole" if flags.takes_log_mels else "best" if enhances else "stored"
    usual = read_mel_config(flags.system_config) if flags.system_config else flags.usual
    cepstral = None if flags.takes_log_mels else flags.system_config
    with open_source(flags, need=need, usual=usual, cepstral=cepstral) as source:
        enhancer = enhancer_for(flags, source, variance=flags.scorer == "uncertainty") if enhances else None
        scoring = replace(flags.scoring, bounded=enhancer is None or enhancer.settings.options.bounded)
        acoustics = Acoustics(replace(flags, scoring=scoring), source.description, _is_normalised(flags))
        render = renderer_for(source, acoustics.layout)
        source.add_sides(**flags.sides, variance=flags.variance_in)
        source.outputs.protect(*acoustics.files())
        if enhancer:
            source.beamform(enhancer)
        _report(flags, source, acoustics)
        read_cells = _CellReader(render, acoustics.pipeline.projection, enhancer, flags.check, masked)
        yield source, acoustics, _tasks(source, read_cells, acoustics)
