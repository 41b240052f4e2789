"""Training a GMM system on transcribed speech, and writing it as Kaldi would."""

import logging
from collections.abc import Iterator

from mdfront.arrays import Array
from mdfront.decoder.compiler import in_numbers
from mdfront.decoder.pipeline import delta_pipeline
from mdfront.decoder.training import Example, HmmPlan, train_hmm
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.kinds import kind_of
from mdfront.flags.training import TrainHmmFlags
from mdfront.io.kaldi.config import format_config
from mdfront.io.kaldi.lexicon import EPSILON, SILENCE, format_lexicon, format_symbols, read_lexicon
from mdfront.io.kaldi.model_writer import encode_acoustic_model
from mdfront.io.kaldi.text_tables import read_table
from mdfront.io.text import words_of
from mdfront.jobs.progress import progress_bar
from mdfront.sources.analysis import analysed
from mdfront.sources.base import Utterance
from mdfront.sources.input import Input, open_source
from mdfront.sources.layouts import cepstral_layout
from mdfront.workers.speaker_cmvn import BySpeaker

log = logging.getLogger(__name__)

MAX_STATES = 100_000
_WORD_STATES, _PHONE_STATES = 8, 3  # Josifovski's, and Kaldi's


def _layout(flags: TrainHmmFlags, source: Input) -> FeatureConfig:
    if flags.type == "fbank":
        if flags.mfcc_config:
            raise InputError("--mfcc-config is for --type mfcc. Leave out one of them")
        return FeatureConfig(mel=source.description.mel)
    if (layout := cepstral_layout("mfcc", flags.mfcc_config, source.description.stated)).use_energy:
        raise InputError("mdfront's models have C0 in place of the energy. Put --use-energy=false in the config file")
    return layout


def _numbered(phones: set[str], silence: bool) -> dict[str, int]:
    """Number the phones. Silence is phone 1, as in Kaldi's recipes."""
    names = [SILENCE, *sorted(phones - {SILENCE})] if silence else sorted(phones)
    return {phone: n for n, phone in enumerate(names, 1)}


class _Corpus:
    """The transcribed utterances, as the model will see them."""

    def __init__(self, flags: TrainHmmFlags, source: Input) -> None:
        self.flags, self.source, self.waiting = flags, source, BySpeaker(source)
        self.text = flags.text or (flags.folder and flags.folder / "text")
        if not self.text:
            raise InputError("training needs transcripts. Give --text FILE, or a data directory")
        self.transcripts = {key: words_of(line) for key, line in read_table(self.text).items()}
        spoken = sorted({word for words in self.transcripts.values() for word in words} - {EPSILON})
        if not spoken:
            raise InputError(f"{self.text} has no words. Give a Kaldi text file")
        self.lexicon = read_lexicon(flags.lexicon) if flags.lexicon else {word: [(word,)] for word in spoken}
        self.layout = layout = _layout(flags, source)
        projection = kind_of(layout).linear
        norm_means = flags.type == "mfcc" if flags.norm_means is None else flags.norm_means
        self.pipeline = delta_pipeline(
            projection, kind_of(layout).width * (1 + flags.deltas), norm_means, norm_vars=False
        )

    def _checked(self, utterance: Utterance) -> tuple[str, Array]:
        with blaming(self.text, utterance.key):
            if utterance.key not in self.transcripts:
                raise InputError("it has no transcript. Add its words")
            if unknown := [word for word in self.transcripts[utterance.key] if word not in self.lexicon]:
                raise InputError(f"the lexicon lacks {unknown[0]}. Add it, with its phones")
        return utterance.key, analysed(utterance, self.source.description, self.flags.check).noisy.log_mel

    def read(self) -> None:
        for key, log_mel in self.source.map(self._checked):
            if len(log_mel) and (self.transcripts[key] or self.flags.silence):
                self.waiting.add(key, self.pipeline.stats(log_mel), log_mel)
            else:
                self.source.tally.skip(f"{self.source.name}, utterance {key}: it has no frames, or no words")
        if not self.waiting.stats:
            self.source.tally.close(self.source.name)

    def examples(self) -> Iterator[Example]:
        for key, stats, (log_mel,) in self.waiting:
            yield Example(self.pipeline.features(log_mel, stats), log_mel.mean(axis=1), self.transcripts[key])


def train_system(flags: TrainHmmFlags) -> None:
    """Train a GMM system from a flat start, and write it in Kaldi's format."""
    with open_source(flags, need="whole") as source:
        corpus, outputs, tally = _Corpus(flags, source), source.outputs, source.tally
        lexicon, folder = corpus.lexicon, outputs.new_folder(flags.out)
        phones = _numbered({phone for ways in lexicon.values() for way in ways for phone in way}, flags.silence)
        states = flags.states or (_PHONE_STATES if flags.lexicon else _WORD_STATES)
        if len(phones) * states > MAX_STATES:
            raise InputError(f"{corpus.text} needs over {MAX_STATES} states. Give a --lexicon with fewer phones")
        corpus.read()
        plan = HmmPlan(states, flags.gaussians, flags.iterations, corpus.pipeline.acoustic_scale)
        with progress_bar(plan.iterations, "iterations") as bar:
            model, frames = train_hmm(
                corpus.examples, in_numbers(lexicon, phones), int(flags.silence), plan, bar.update
            )
        for key, count in zip(corpus.waiting.spool.places, frames, strict=True):
            if count:
                tally.count(count)
            else:
                tally.skip(f"{source.name}, utterance {key}: it has fewer frames than its words have states")
        tally.close(source.name)
        log.info("%d states, %d Gaussians of %d values", len(model.starts) - 1, len(model.weights), model.width)
        files = {
            "final.mdl": encode_acoustic_model(model),
            "phones.txt": format_symbols(phones),
            "lexicon.txt": format_lexicon(lexicon),
            "cmvn_opts": f"--norm-means={str(corpus.pipeline.norm_means).lower()}\n".encode(),
            "delta_opts": f"--delta-order={flags.deltas}\n".encode(),
            f"{corpus.layout.kind}.conf": format_config(corpus.layout),
        }
        for name, data in files.items():
            outputs.write(folder / name, data)
    log.info("trained %s on %s", flags.out, tally)
