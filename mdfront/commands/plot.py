"""A picture of one utterance, or of word errors."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mdfront.commands.score import read_curve
from mdfront.errors import InputError, blaming
from mdfront.flags.judging import PlotFlags
from mdfront.flags.methods import SIDE_MASKS
from mdfront.io.outputs import Outputs
from mdfront.io.pictures import encode_picture, picture_format
from mdfront.methods.table import MASKS, look_up
from mdfront.pictures.plots import plot_utterance, plot_word_errors
from mdfront.sources.analysis import analysed, clean_log_mels
from mdfront.sources.input import open_source
from mdfront.workers.enhancing import enhanced_features, enhancer_for, title_of

log = logging.getLogger(__name__)


def _compared(flags: PlotFlags) -> list[PlotFlags]:
    """Return the flags of each method that is compared, with only the tables that it reads."""
    methods = []
    for pair in flags.compare:
        mask, _, imputer = pair.partition("+")
        look_up(MASKS, mask, "mask")
        unread: dict[str, Any] = {name: None for name, reader in SIDE_MASKS.items() if reader != mask}
        methods.append(replace(flags, mask=mask, imputer=imputer or flags.imputer, **unread))
    return methods or [flags]


def _plot_one(flags: PlotFlags) -> None:
    """Enhance one utterance by each method that is compared, and write the picture."""
    kind = picture_format(flags.out)
    with open_source(flags, usual=flags.usual) as source:
        description = source.description
        enhancers = [(method, enhancer_for(method, source, variance=True)) for method in _compared(flags)]
        source.add_sides(**flags.sides, clean=flags.clean)
        file = source.outputs.open(flags.out)
        if not (utterance := next((item for item in source if flags.utterance in (None, item.key)), None)):
            raise InputError(f"{source.name} lacks utterance {flags.utterance or ''}. Choose one with --utterance")
        microphone = None
        if flags.beamform:
            with blaming(utterance.origin, utterance.key):
                at_reference = replace(utterance, audio=source.microphones.heard(utterance))
            microphone = analysed(at_reference, description).noisy.log_mel
            utterance = source.beamformed(enhancers[0][1]).alone(utterance)
        results = {}
        for method, enhancer in enhancers:
            sides = {name: side for name, side in utterance.sides.items() if name in method.sides}
            heard, result = enhanced_features(replace(utterance, sides=sides), description, enhancer)
            results[title_of(method, enhancer)] = result
        if not len(noisy := heard.noisy.log_mel):
            raise InputError(f"{source.name}, utterance {utterance.key}: it has no frame. Choose another")
        clean = clean_log_mels(utterance, description, noisy.shape)
        title = f"utterance {utterance.key}" + (f": {min(results)}" if len(results) == 1 else "")
        shown = result if len(results) == 1 else results
        turns = (source.turns or {}).get(utterance.recording or "", ())
        figure = plot_utterance(
            noisy, shown, description.mel, clean=clean, microphone=microphone, turns=turns, title=title
        )
        file.write(encode_picture(figure, kind))
    log.info("drew utterance %s", utterance.key)


def _plot_scores(tables: Sequence[str], out: str) -> None:
    """Draw word errors against SNR from tables that `mdfront score` printed, and write the picture."""
    kind, names = picture_format(out), [Path(table).stem for table in tables]
    curves = dict(zip(names if len(set(names)) == len(names) else tables, map(read_curve, tables), strict=True))
    with Outputs(lambda: tables) as outputs:
        outputs.write(out, encode_picture(plot_word_errors(curves), kind))


def plot(flags: PlotFlags) -> None:
    """Draw an utterance, or word errors."""
    if flags.word_errors:
        return _plot_scores((flags.input, *flags.more_inputs), flags.out)
    if flags.more_inputs:
        raise InputError("several inputs were given. Give one, or add --word-errors if they are tables of scores")
    _plot_one(flags)
