"""Reading the transcripts, having the recogniser try each setting, and counting its errors."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from mdfront.commands.score import checked_words
from mdfront.commands.tune.by_audio import transcribe_audio
from mdfront.commands.tune.by_gmm import transcribe_features
from mdfront.commands.tune.job import TuneJob
from mdfront.commands.tune.memory import Memory
from mdfront.commands.tune.verdict import Counts, report
from mdfront.decoder.normalising import normalised
from mdfront.decoder.word_errors import count_errors
from mdfront.errors import InputError
from mdfront.io.audio.formats import TRANSCRIPT_SUFFIXES
from mdfront.io.transcript_files import read_transcript
from mdfront.io.transcripts import read_transcripts
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source


def _paths(source: Source) -> dict[str, str]:
    """Return each utterance's file, or nothing if it is a segment or has only features."""
    keys, recordings = source.keys() or [], source.recordings
    if not recordings or recordings.segments is not None or source.table:
        return dict.fromkeys(keys, "")
    return {key: str(recordings.tree[key].path) if recordings.tree else recordings[key].location for key in keys}


def _beside(paths: dict[str, str]) -> dict[str, str]:
    suffixes = [own for suffix in TRANSCRIPT_SUFFIXES for own in (suffix, suffix.upper())]
    truth = {}
    for key, path in paths.items():
        names = (os.path.splitext(path)[0] + suffix for suffix in suffixes)
        if path and (name := next(filter(os.path.isfile, names), None)):
            truth[key] = read_transcript(Path(name)).text
    return truth


def _truth(job: TuneJob, source: Source) -> dict[str, str]:
    listed, paths = job.text or source.options.in_folder("text"), _paths(source)
    truth = read_transcripts(listed, paths, job.text_column) if listed else _beside(paths)
    if not any(truth.values()):
        raise InputError(
            f"{listed or source.name} has no transcripts. Give --text FILE, or a .txt beside each recording"
        )
    if missing := [key for key in paths if key not in truth]:
        advice = "Add its words" if len(missing) < len(paths) else f"It has {min(truth)}; give them the same names"
        source.tally.bad(InputError(f"{listed or source.name} has no transcript for {missing[0]}. {advice}"))
    return truth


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
        truth = _truth(job, source)
        found = transcribe_features(job, source, memory) if job.gmm else transcribe_audio(job, source, truth, memory)
    rows = []
    for key in sorted(set(truth).intersection(*found.values())):
        texts = normalised([truth[key], *(transcripts[key] for transcripts in found.values())], job.language)
        said, *recognised = (checked_words(text, source.name, key) for text in texts)
        rows.append([len(said), *(sum(count_errors(said, words)[1:]) for words in recognised)])
    if not any(row[0] for row in rows):
        raise InputError(f"no utterance of {source.name} has both a transcript and a result. Check their names")
    words, *errors = np.array(rows).T
    return report(Counts(words, dict(zip(found, errors, strict=True))))
