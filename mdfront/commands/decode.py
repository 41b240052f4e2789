"""Recognising or aligning every utterance with a GMM system, or only scoring its frames."""

import logging
from functools import partial

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.scorer_input import open_scorer_input
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.flags.decoding import DecodeFlags, LoglikesFlags
from mdfront.flags.enhancing import OutputFlags
from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.text_tables import LineWriter, read_table
from mdfront.io.text import words_of
from mdfront.recognition.acoustics import Acoustics
from mdfront.recognition.recogniser import ALIGN_LEXICON, Recogniser, Result, Task
from mdfront.sinks.base import Sink
from mdfront.sinks.features import open_feature_sink
from mdfront.sources.input import Input
from mdfront.workers.features import Features

log = logging.getLogger(__name__)


def _with_transcript(name: str, transcripts: dict[str, str], recogniser: Recogniser, task: Task) -> Task:
    if task.key not in transcripts:
        raise InputError(f"{name} lacks utterance {task.key}. Add its words")
    with blaming(name, task.key):
        return task._replace(transcript=recogniser.word_ids(words_of(transcripts[task.key])))


class _WordSink(Sink[Result]):
    """Writes the words, and whatever else was asked for."""

    def __init__(self, flags: DecodeFlags, source: Input, words: dict[int, str]) -> None:
        super().__init__(flags.out, source)
        self.words, self.mel, self.guessed, self.imputed = words, source.description.mel, 0, np.zeros(3)
        self.text = LineWriter(flags.out, self.outputs)
        self.alignments = LineWriter(flags.alignments, self.outputs) if flags.alignments else None
        self.ctm = LineWriter(flags.ctm, self.outputs) if flags.ctm else None
        self.loglikes = TableWriter(parse_wspecifier(flags.loglikes_out), self.outputs) if flags.loglikes_out else None
        self.features = None
        if flags.features_out:
            layout, method = FeatureConfig(mel=self.mel), "filled from the aligned states"
            self.features = open_feature_sink(OutputFlags(out=flags.features_out), source, layout, method)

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
            self.features.write(Features(key, len(result.filled) * shift, result.filled))
        else:
            self.tally.count(len(path.labels))

    def finish(self) -> None:
        super().finish()
        if self.features:
            self.features.finish()
        if self.imputed[2]:
            imputed, masked = 100 * self.imputed[:2] / self.imputed[2]
            log.info("over all paths, %.2f%% of the cells were imputed, and %.2f%% masked", imputed, masked)
        if self.guessed:
            log.warning("word times are rough in %d utterances that no %s confirms", self.guessed, ALIGN_LEXICON)


def decode(flags: DecodeFlags) -> None:
    """Recognise or align every utterance, and write the words and whatever else was asked for."""
    with open_scorer_input(flags, fills=bool(flags.features_out)) as (source, acoustics, tasks):
        recogniser = Recogniser(flags, acoustics)
        source.outputs.protect(flags.graph, flags.words, recogniser.lexicon, flags.transcripts)
        if name := flags.transcripts:
            tasks = source.tally.survivors(partial(_with_transcript, name, read_table(name), recogniser), tasks)
        with _WordSink(flags, source, recogniser.words) as sink:
            for result in source.map(recogniser, tasks):
                sink.write(result)
    log.info("decoded %s", source.tally)


def _scored(acoustics: Acoustics, task: Task) -> tuple[str, Array]:
    return task.key, np.concatenate(list(acoustics.scorer(task.observations)))


def score_frames(flags: LoglikesFlags) -> None:
    """Write each utterance's (frames, pdfs) log-likelihoods."""
    with open_scorer_input(flags) as (source, acoustics, tasks):
        table = TableWriter(parse_wspecifier(flags.out), source.outputs)
        for key, loglikes in source.map(partial(_scored, acoustics), tasks):
            table.write(key, loglikes)
            source.tally.count(len(loglikes))
        source.tally.close(source.name)
    log.info("scored %s", source.tally)
