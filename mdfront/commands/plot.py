"""A picture of one utterance, or of word errors."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from mdfront.api.plots import plot_utterance, plot_word_errors
from mdfront.commands.score import read_curve
from mdfront.errors import InputError
from mdfront.io.outputs import Outputs
from mdfront.io.pictures import encode_picture, picture_format
from mdfront.methods.table import MASKS, look_up
from mdfront.runs.front_end import SIDE_MASKS, Choice, FrontEnd
from mdfront.runs.progress import Tally
from mdfront.runs.sides import WithSides
from mdfront.runs.source import Source, SourceOptions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlotJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    choice: Choice
    out: str
    utterance: str | None
    compare: Sequence[str]
    skip_bad: bool


def _choices(job: PlotJob) -> list[Choice]:
    """Each method that is compared reads only its own tables."""
    choices = []
    for method in job.compare:
        mask, _, imputer = method.partition("+")
        look_up(MASKS, mask, "mask")
        sides = {name: table for name, table in job.choice.sides.items() if SIDE_MASKS.get(name, mask) == mask}
        choices.append(replace(job.choice, mask=mask, imputer=imputer or job.choice.imputer, sides=sides))
    return choices or [job.choice]


def plot_one(job: PlotJob) -> None:
    kind = picture_format(job.out)
    with ExitStack() as stack:
        source = Source(job.source, Tally(job.skip_bad), stack, usual=job.choice.usual)
        fronts = [FrontEnd.of(choice, source, variance=True) for choice in _choices(job)]
        utterances = WithSides(source, job.choice.sides, stack)
        sink = stack.enter_context(Outputs(lambda: [*utterances.files(), job.choice.model])).open(job.out)
        if not (utterance := next((item for item in utterances if job.utterance in (None, item.key)), None)):
            raise InputError(f"{source.name} lacks utterance {job.utterance or ''}. Choose one with --utterance")
        results = {}
        for front in fronts:
            noisy, _, results[front.title] = front(utterance)
        if not len(noisy.log_mel):
            raise InputError(f"{source.name}, utterance {utterance.key}: it has no frame. Choose another")
        clean = front.clean(utterance, noisy.log_mel.shape)
        title = f"utterance {utterance.key}" + f": {front.title}" * (len(results) == 1)
        shown = results[front.title] if len(results) == 1 else results
        figure = plot_utterance(noisy.log_mel, shown, front.chain.config, clean=clean, title=title)
        sink.write(encode_picture(figure, kind))
    log.info("drew utterance %s", utterance.key)


def plot_scores(tables: Sequence[str], out: str) -> None:
    kind, names = picture_format(out), [Path(table).stem for table in tables]
    curves = dict(zip(names if len(set(names)) == len(names) else tables, map(read_curve, tables), strict=True))
    with Outputs(lambda: tables) as outputs:
        outputs.write(out, encode_picture(plot_word_errors(curves), kind))
