"""Recognising or aligning every utterance with a GMM system, or only scoring its frames."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.scorer_input import ScorerInput, ScorerInputJob
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.io.kaldi.mark import mark_for
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.text_tables import LineWriter, read_table
from mdfront.io.outputs import Outputs
from mdfront.io.text import words_of
from mdfront.recognition.acoustics import Acoustics
from mdfront.recognition.recogniser import ALIGN_LEXICON, Recogniser, RecogniserOptions, Result, Task
from mdfront.runs.destination import Destination
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DecodeJob:
    """The command line's flags of the same names."""

    scorer_input: ScorerInputJob
    recogniser: RecogniserOptions
    out: str
    transcripts: str | None
    alignments: str | None
    skip_bad: bool


def _with_transcripts(tasks: Iterator[Task], name: str, recogniser: Recogniser, tally: Tally) -> Iterator[Task]:
    transcripts = read_table(name)
    for task in tasks:
        try:
            if task.key not in transcripts:
                raise InputError(f"{name} lacks utterance {task.key}. Add its words")
            with blaming(name, task.key):
                words = recogniser.word_ids(words_of(transcripts[task.key]))
        except InputError as error:
            tally.bad(error)
        else:
            yield task._replace(transcript=words)


class _Writer:
    def __init__(self, job: DecodeJob, source: Source, outputs: Outputs, words: dict[int, str]) -> None:
        self.tally, self.words, self.mel, self.guessed = source.tally, words, source.description.mel, 0
        wanted, self.imputed = job.recogniser, np.zeros(3)
        self.text = LineWriter(job.out, outputs)
        self.alignments = LineWriter(job.alignments, outputs) if job.alignments else None
        self.ctm = LineWriter(wanted.ctm, outputs) if wanted.ctm else None
        self.loglikes = TableWriter(parse_wspecifier(wanted.loglikes_out), outputs) if wanted.loglikes_out else None
        self.features = None
        if wanted.features_out:
            layout, mark = FeatureConfig(mel=self.mel), mark_for("filled from the aligned states")
            self.features = Destination(wanted.features_out, source, layout, outputs, files=mark)

    def write(self, result: Result) -> None:
        key, path, shift = result.key, result.path, self.mel.frame_shift / 1000
        if not path.complete:
            log.warning("utterance %s: no path reached the end of the graph; giving the best partial one", key)
        words = [self.words[word] for word in path.words]
        self.text.write(key, words)
        if self.alignments:
            self.alignments.write_integers(key, path.labels.tolist())
        if self.ctm:
            self.guessed += not result.exact
            for word, (first, last) in zip(words, result.spans, strict=True):
                self.ctm.write(key, ["1", f"{first * shift:.3f}", f"{(last - first) * shift:.3f}", word])
        if result.imputed is not None:
            self.imputed += result.imputed
        if self.loglikes and result.loglikes is not None:
            self.loglikes.write(key, result.loglikes)
        if self.features and result.filled is not None:
            self.features.write(key, result.filled, len(result.filled) * shift)
        else:
            self.tally.count(len(path.labels))

    def finish(self) -> None:
        if self.features:
            self.features.finish()
        if self.imputed[2]:
            imputed, masked = 100 * self.imputed[:2] / self.imputed[2]
            log.info("over all paths, %.2f%% of the cells were imputed, and %.2f%% masked", imputed, masked)
        if self.guessed:
            log.warning("word times are rough in %d utterances that no %s confirms", self.guessed, ALIGN_LEXICON)


def decode_all(job: DecodeJob) -> Tally:
    """Recognise or align every utterance, and write the words and whatever else was asked for."""
    tally = Tally(job.skip_bad)
    with ExitStack() as stack:
        scorer_input = ScorerInput(job.scorer_input, tally, stack, fills=bool(job.recogniser.features_out))
        source, recogniser = scorer_input.source, Recogniser(job.recogniser, scorer_input.acoustics)
        outputs = stack.enter_context(
            Outputs(lambda: [*scorer_input.files(), *job.recogniser.files(), job.transcripts])
        )
        writer = _Writer(job, source, outputs, recogniser.words)
        tasks = scorer_input.tasks()
        if job.transcripts:
            tasks = _with_transcripts(tasks, job.transcripts, recogniser, tally)
        for result in source.map(recogniser, job.scorer_input.jobs, tasks):
            writer.write(result)
        tally.close(source.name)
        writer.finish()
    return tally


@dataclass(frozen=True)
class _Scoring:
    acoustics: Acoustics

    def __call__(self, task: Task) -> tuple[str, Array]:
        return task.key, np.concatenate(list(self.acoustics.scorer(task.observations)))


def score_frames(job: ScorerInputJob, out: str, skip_bad: bool) -> Tally:
    """Write each utterance's (frames, pdfs) log-likelihoods to the wspecifier `out`."""
    tally = Tally(skip_bad)
    with ExitStack() as stack:
        scorer_input = ScorerInput(job, tally, stack)
        writer = TableWriter(parse_wspecifier(out), stack.enter_context(Outputs(scorer_input.files)))
        for key, loglikes in scorer_input.source.map(_Scoring(scorer_input.acoustics), job.jobs, scorer_input.tasks()):
            writer.write(key, loglikes)
            tally.count(len(loglikes))
        tally.close(scorer_input.source.name)
    return tally
