"""Reading the transcripts, having the recogniser try each setting, and counting its errors."""

import logging
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from mdfront.commands.score import checked_words
from mdfront.commands.tune.by_audio import transcribe_audio
from mdfront.commands.tune.by_gmm import transcribe_features
from mdfront.commands.tune.cache import TranscriptCache
from mdfront.commands.tune.settings import References
from mdfront.commands.tune.verdict import Counts, report, too_little
from mdfront.decoder.normalising import normalised
from mdfront.decoder.word_errors import count_errors
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.flags.declaring import converted
from mdfront.flags.inputs import InputFlags
from mdfront.flags.judging import TuneFlags
from mdfront.io.outputs import print_lines
from mdfront.io.references import read_references
from mdfront.sources.audio import AudioSource, AudioTree, Segments
from mdfront.sources.input import Input, open_source

log = logging.getLogger(__name__)


def _paths(source: Input) -> dict[str, str]:
    """Return each utterance's file, or nothing if it is a segment or has only features."""
    keys, origin = source.keys() or [], source.origin
    if not isinstance(origin, AudioSource) or isinstance(origin, Segments):
        return dict.fromkeys(keys, "")
    if isinstance(origin, AudioTree):
        return {key: str(leaf.path) for key, leaf in origin.leaves.items()}
    return {key: origin.clip(key).location for key in keys}


def _references(flags: TuneFlags, source: Input) -> References:
    listed, paths = flags.text or source.flags.in_folder("text"), _paths(source)
    known = read_references(listed, paths, flags.text_column, flags.language)
    if not any(reference.text for references in known.values() for reference in references):
        raise InputError(
            f"{listed or source.name} has no transcripts. Give --text FILE, or a .txt beside each recording"
        )
    if missing := [key for key in paths if key not in known]:
        advice = "Add its words" if len(missing) < len(paths) else f"It has {min(known)}; give them the same names"
        source.tally.bad(InputError(f"{listed or source.name} has no transcript for {missing[0]}. {advice}"))
    channel, keys = source.context.channel, [key for key in paths or known if key in known]
    return {key: [part for part in known[key] if channel is None or part.channel in (None, channel)] for key in keys}


def _check(flags: TuneFlags) -> None:
    recognisers = flags.hugging_face, flags.faster_whisper, flags.command, flags.batch_command, flags.gmm
    if sum(map(bool, recognisers)) != 1:
        raise InputError(
            "name your recogniser. Give one of --hugging-face, --faster-whisper, --command, --batch-command and --gmm"
        )
    if bool(flags.gmm) != bool(flags.graph and flags.words) or (
        not flags.gmm and (flags.graph or flags.words or flags.mfcc_config)
    ):
        raise InputError("--gmm goes with --graph and --words. Give all three, or none")


def tune(flags: TuneFlags) -> None:
    """Try each setting on the user's speech, and print the word errors and a verdict."""
    _check(flags)
    cache, said = TranscriptCache(flags.work / "transcripts.jsonl"), dict[str, Any]()
    inputs = converted(flags, InputFlags)
    if not flags.gmm or inputs.in_folder("wav.scp"):  # Only its keys and files are wanted.
        inputs, said = replace(inputs, input_type="audio"), {"in_folder": ()}
    with open_source(
        inputs, need="stored", cepstral=flags.mfcc_config, rate=MelConfig.sample_frequency, **said
    ) as source:
        references = _references(flags, source)
        truth = {reference.name: reference.text for reference in chain(*references.values())}
        words = sum(len(normalised([text], flags.language)[0].split()) for text in truth.values())
        if warning := too_little(len(truth), words):
            log.warning("%d utterances, %d words. %s", len(truth), words, warning)
        found = (transcribe_features if flags.gmm else transcribe_audio)(flags, source, references, cache)
    rows = []
    for key in sorted(set(truth).intersection(*found.values())):
        texts = normalised([truth[key], *(transcripts[key] for transcripts in found.values())], flags.language)
        spoken, *recognised = (checked_words(text, source.name, key) for text in texts)
        rows.append([len(spoken), *(sum(count_errors(spoken, words)[1:]) for words in recognised)])
    if not any(row[0] for row in rows):
        raise InputError(f"no utterance of {source.name} has both a transcript and a result. Check their names")
    lengths, *errors = np.array(rows).T
    print_lines(report(Counts(lengths, dict(zip(found, errors, strict=True)))))
