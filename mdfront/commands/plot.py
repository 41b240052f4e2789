"""A picture of one utterance, or of word errors."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from mdfront.arrays import Array
from mdfront.commands.score import read_curve
from mdfront.errors import InputError, blaming
from mdfront.io.outputs import Outputs
from mdfront.io.pictures import encode_picture, picture_format
from mdfront.methods.table import MASKS, look_up
from mdfront.pictures.plots import plot_utterance, plot_word_errors
from mdfront.runs.array_recordings import ArrayRecordings
from mdfront.runs.aux_tables import WithAuxTables
from mdfront.runs.beamforming import beamformed
from mdfront.runs.front_end import SIDE_MASKS, MethodFlags, clean_log_mels, engine_for, enhanced_features
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import Utterance, log_mels_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlotJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    method: MethodFlags
    out: str
    utterance: str | None
    compare: Sequence[str]
    skip_bad: bool


def _compared(job: PlotJob) -> list[MethodFlags]:
    """Each method that is compared reads only its own tables."""
    methods = []
    for pair in job.compare:
        mask, _, imputer = pair.partition("+")
        look_up(MASKS, mask, "mask")
        sides = {name: table for name, table in job.method.sides.items() if SIDE_MASKS.get(name, mask) == mask}
        methods.append(replace(job.method, mask=mask, imputer=imputer or job.method.imputer, sides=sides))
    return methods or [job.method]


def _at_reference(utterance: Utterance, source: Source) -> Array:
    """Return the log-mels of one microphone, as they would be without beamforming."""
    assert utterance.clip and isinstance(source.recordings, ArrayRecordings)
    with blaming(utterance.origin, utterance.key):
        (signal, *_), _, form = source.recordings.microphones(utterance.key, utterance.clip)
        samples = signal[slice(*utterance.clip.span(form.rate, len(signal)))]
        return log_mels_of(replace(utterance, decoded=(samples, form.rate)), source.description)[0].log_mel


def plot_one(job: PlotJob) -> None:
    """Enhance one utterance by each method that is compared, and write the picture."""
    kind = picture_format(job.out)
    with ExitStack() as stack:
        source = open_source(job.source, Tally(job.skip_bad), stack, usual=job.method.usual)
        engines = [(method, engine_for(method, source, variance=True)) for method in _compared(job)]
        utterances = WithAuxTables(source, job.method.sides, stack)
        sink = stack.enter_context(Outputs(lambda: [*utterances.files(), job.method.model])).open(job.out)
        if not (utterance := next((item for item in utterances if job.utterance in (None, item.key)), None)):
            raise InputError(f"{source.name} lacks utterance {job.utterance or ''}. Choose one with --utterance")
        microphone = None
        if job.source.array:
            microphone = _at_reference(utterance, source)
            (utterance,) = beamformed([utterance], source, engines[0][1])
        results = {}
        for method, engine in engines:
            own = {name: side for name, side in utterance.sides.items() if name in method.sides}
            noisy, _, result = enhanced_features(replace(utterance, sides=own), source.description, engine)
            results[method.title(engine)] = result
        if not len(noisy.log_mel):
            raise InputError(f"{source.name}, utterance {utterance.key}: it has no frame. Choose another")
        clean = clean_log_mels(utterance, source.description, noisy.log_mel.shape)
        title = f"utterance {utterance.key}"
        if len(results) == 1:
            title += f": {method.title(engine)}"
        shown = result if len(results) == 1 else results
        figure = plot_utterance(
            noisy.log_mel, shown, source.description.mel, clean=clean, microphone=microphone, title=title
        )
        sink.write(encode_picture(figure, kind))
    log.info("drew utterance %s", utterance.key)


def plot_scores(tables: Sequence[str], out: str) -> None:
    """Draw word errors against SNR from tables that `mdfront score` printed, and write the picture."""
    kind, names = picture_format(out), [Path(table).stem for table in tables]
    curves = dict(zip(names if len(set(names)) == len(names) else tables, map(read_curve, tables), strict=True))
    with Outputs(lambda: tables) as outputs:
        outputs.write(out, encode_picture(plot_word_errors(curves), kind))
