"""Reading the transcripts, having the recogniser try each setting, and counting its errors."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain

import numpy as np

from mdfront.commands.score import checked_words
from mdfront.commands.tune.by_audio import transcribe_audio
from mdfront.commands.tune.by_gmm import transcribe_features
from mdfront.commands.tune.job import References, TuneJob
from mdfront.commands.tune.memory import Memory
from mdfront.commands.tune.verdict import Counts, report, too_little
from mdfront.decoder.normalising import normalised
from mdfront.decoder.word_errors import count_errors
from mdfront.errors import InputError
from mdfront.io.references import read_references
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source

log = logging.getLogger(__name__)


def _paths(source: Source) -> dict[str, str]:
    """Return each utterance's file, or nothing if it is a segment or has only features."""
    keys, recordings = source.keys() or [], source.recordings
    if not recordings or recordings.segments is not None or source.table:
        return dict.fromkeys(keys, "")
    return {key: str(recordings.tree[key].path) if recordings.tree else recordings[key].location for key in keys}


def _references(job: TuneJob, source: Source) -> References:
    listed, paths = job.text or source.options.in_folder("text"), _paths(source)
    known = read_references(listed, paths, job.text_column, job.language)
    if not any(reference.text for references in known.values() for reference in references):
        raise InputError(
            f"{listed or source.name} has no transcripts. Give --text FILE, or a .txt beside each recording"
        )
    if missing := [key for key in paths if key not in known]:
        advice = "Add its words" if len(missing) < len(paths) else f"It has {min(known)}; give them the same names"
        source.tally.bad(InputError(f"{listed or source.name} has no transcript for {missing[0]}. {advice}"))
    return {
        key: [
            reference
            for reference in known[key]
            if source.channel is None or reference.channel in (None, source.channel)
        ]
        for key in paths or known
        if key in known
    }


def _check(job: TuneJob) -> None:
    recognisers = job.hugging_face, job.faster_whisper, job.recogniser_command, job.batch_command, job.gmm
    if sum(map(bool, recognisers)) != 1:
        raise InputError(
            "name your recogniser. Give one of --hugging-face, --faster-whisper, --command, --batch-command and --gmm"
        )
    if bool(job.gmm) != bool(job.graph and job.words) or (not job.gmm and (job.graph or job.words or job.mfcc_config)):
        raise InputError("--gmm goes with --graph and --words. Give all three, or none")


def tune(job: TuneJob) -> list[str]:
    """Return the lines to print."""
    _check(job)
    tally, memory = Tally(job.skip_bad), Memory(job.work / "transcripts.jsonl")
    with ExitStack() as stack:
        options = job.source
        if not job.gmm or options.in_folder("wav.scp"):  # Only its keys and files are wanted.
            options = replace(options, input_type="audio", folder_config=False)
        source = open_source(options, tally, stack, need="stored", cepstral=job.mfcc_config)
        references = _references(job, source)
        truth = {reference.name: reference.text for reference in chain(*references.values())}
        words = sum(len(normalised([text], job.language)[0].split()) for text in truth.values())
        if warning := too_little(len(truth), words):
            log.warning("%d utterances, %d words. %s", len(truth), words, warning)
        found = (transcribe_features if job.gmm else transcribe_audio)(job, source, references, memory)
    rows = []
    for key in sorted(set(truth).intersection(*found.values())):
        texts = normalised([truth[key], *(transcripts[key] for transcripts in found.values())], job.language)
        said, *recognised = (checked_words(text, source.name, key) for text in texts)
        rows.append([len(said), *(sum(count_errors(said, words)[1:]) for words in recognised)])
    if not any(row[0] for row in rows):
        raise InputError(f"no utterance of {source.name} has both a transcript and a result. Check their names")
    lengths, *errors = np.array(rows).T
    return report(Counts(lengths, dict(zip(found, errors, strict=True))))
