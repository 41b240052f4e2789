"""Recognising or aligning every utterance with a GMM system."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.recogniser import ALIGN_LEXICON, Recogniser, Result, SystemOptions, Task
from mdfront.decoder.scorers.scorer import Heard, ScorerOptions
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.io.kaldi.config import read_mel_config
from mdfront.io.outputs import Outputs
from mdfront.io.text import read_keyed, to_bytes, words_of
from mdfront.methods.chain import Chain
from mdfront.methods.options import Options
from mdfront.methods.table import SCORERS
from mdfront.runs.destination import Destination
from mdfront.runs.front_end import MethodFlags, chain_for, process
from mdfront.runs.progress import Tally
from mdfront.runs.sides import WithSides
from mdfront.runs.source import Source, SourceOptions, open_source
from mdfront.runs.speakers import BySpeaker
from mdfront.runs.utterances import Utterance, checked_log_mels

log = logging.getLogger(__name__)

_MAX_VARIANCE = 1e4
_NOTHING = np.empty(0, np.float32)


@dataclass(frozen=True)
class DecodeJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    method: MethodFlags
    system: SystemOptions
    scoring: ScorerOptions
    out: str
    variance_in: str | None
    utt2spk: str | None
    transcripts: str | None
    alignments: str | None
    skip_bad: bool
    jobs: int

    def needs_front_end(self) -> bool:
        method, scorer = self.method, self.system.scorer
        asked = method.mask or method.imputer or method.model or method.sides or method.options != Options()
        needed = bool(asked or self.system.features_out or SCORERS[scorer].masked)
        if self.variance_in and (needed or scorer != "uncertainty"):
            raise InputError("--variance-in is for --scorer uncertainty on enhanced features, without mask options")
        return needed or (scorer == "uncertainty" and not self.variance_in)


@dataclass(frozen=True)
class _Listener:
    """Gives an utterance's key, its best clean estimate, and the observation, mask and variance that are needed."""

    description: Description
    chain: Chain | None
    check: bool
    masked: bool

    def __call__(self, utterance: Utterance) -> tuple[str, Array, Array, Array, Array]:
        if self.chain:
            result = process(utterance, self.description, self.chain).result
            observed, mask = (result.observed, result.mask) if self.masked else (_NOTHING, _NOTHING)
            return (
                utterance.key,
                result.log_mel,
                observed,
                mask,
                _NOTHING if result.variance is None else result.variance,
            )
        log_mel, variance = checked_log_mels(utterance, self.description, self.check)[0], _NOTHING
        if len(log_mel) and utterance.sides:
            origin, variance = utterance.sides["variance"]
            if variance.shape != log_mel.shape or not 0 <= variance.min() <= variance.max() <= _MAX_VARIANCE:
                with blaming(origin, utterance.key):
                    raise InputError("these are not its variances. Give what `mdfront enhance --variance-out` wrote")
        return utterance.key, log_mel, _NOTHING, _NOTHING, variance


def _tasks(job: DecodeJob, waiting: BySpeaker, recogniser: Recogniser, tally: Tally) -> Iterator[Task]:
    transcripts = read_keyed(job.transcripts) if job.transcripts else None
    numbers = {word: number for number, word in recogniser.words.items() if number}
    for key, stats, (log_mel, observed, mask, variance) in waiting:
        heard = Heard(log_mel, observed, mask, variance, stats)
        if transcripts is None:
            yield Task(key, heard, None)
        elif key not in transcripts:
            tally.bad(InputError(f"{job.transcripts} lacks utterance {key}. Add its words"))
        elif unknown := [word for word in words_of(transcripts[key]) if word not in numbers]:
            tally.bad(
                InputError(f"{job.transcripts}, utterance {key}: {job.system.words} lacks {unknown[0]}. Replace it")
            )
        else:
            yield Task(key, heard, np.array([numbers[word] for word in words_of(transcripts[key])]))


class _Writer:
    def __init__(self, job: DecodeJob, source: Source, outputs: Outputs, words: dict[int, str]) -> None:
        self.tally, self.words, self.mel, self.guessed = source.tally, words, source.description.mel, 0
        self.text, self.alignments, self.ctm = (
            None if name is None else outputs.open(name) for name in (job.out, job.alignments, job.system.ctm)
        )
        name, layout = job.system.features_out, FeatureConfig(mel=self.mel)
        self.features = Destination(name, source, layout, outputs, compress=False) if name else None

    def write(self, result: Result) -> None:
        key, path, shift = result.key, result.path, self.mel.frame_shift / 1000
        if not path.complete:
            log.warning("utterance %s: no path reached the end of the graph; giving the best partial one", key)
        words = [self.words[word] for word in path.words]
        for sink, cells in ((self.text, words), (self.alignments, map(str, path.labels))):
            if sink:
                sink.write(to_bytes(" ".join([key, *cells]) + "\n"))
        if self.ctm:
            self.guessed += not result.exact
            for word, (first, last) in zip(words, result.spans, strict=True):
                self.ctm.write(to_bytes(f"{key} 1 {first * shift:.3f} {(last - first) * shift:.3f} {word}\n"))
        if self.features and result.filled is not None:
            self.features.write(key, result.filled)
        else:
            self.tally.count(len(path.labels))

    def finish(self) -> None:
        if self.features:
            self.features.finish()
        if self.guessed:
            log.warning("word times are rough in %d utterances that no %s confirms", self.guessed, ALIGN_LEXICON)


def decode_all(job: DecodeJob) -> Tally:
    tally, system, enhancing = Tally(job.skip_bad), job.system, job.needs_front_end()
    with ExitStack() as stack:
        usual = read_mel_config(system.config_file) if system.config_file else job.method.usual
        source = open_source(job.source, tally, stack, usual=usual)
        chain = chain_for(job.method, source, variance=system.scorer == "uncertainty") if enhancing else None
        bounded = chain is None or chain.settings.options.bounded
        recogniser = Recogniser(system, replace(job.scoring, bounded=bounded), source.description.stated)
        pipeline, waiting = recogniser.pipeline, BySpeaker(source, job.utt2spk)
        log.info("the model gets %s", "log-mels" if pipeline.spectral else f"{pipeline.projection.shape[1]} cepstra")
        if pipeline.norm_means and not waiting.listed:
            log.warning("no --utt2spk: normalising each utterance by itself")
        utterances = WithSides(source, {"variance": job.variance_in} if job.variance_in else job.method.sides, stack)
        named = [*system.files(), job.utt2spk, job.transcripts, job.method.model]
        writer = _Writer(
            job, source, stack.enter_context(Outputs(lambda: utterances.files() + named)), recogniser.words
        )
        masked = bool(system.features_out or SCORERS[system.scorer].masked)
        for key, log_mel, *rest in source.map(
            _Listener(source.description, chain, job.source.check, masked), job.jobs, utterances
        ):
            if len(log_mel):
                waiting.add(key, pipeline.stats(log_mel), log_mel, *rest)
            else:
                tally.skip(f"{source.name}, utterance {key}: it has no frames")
        for result in source.map(recogniser, job.jobs, _tasks(job, waiting, recogniser, tally)):
            writer.write(result)
        tally.close(source.name)
        writer.finish()
    return tally
