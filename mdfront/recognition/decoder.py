"""The public way to recognise arrays, and to count word errors."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.options import ScorerOptions, SearchOptions
from mdfront.decoder.scorers.scorer import Observations
from mdfront.decoder.word_errors import count_errors
from mdfront.enhancer.log_mels import checked_features
from mdfront.errors import InputError, blaming, require_type
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.description import Description
from mdfront.features.extract import Analysis
from mdfront.features.kinds import kind_of
from mdfront.features.options import AudioRules
from mdfront.features.plausibility import MAX_VARIANCE, checked_mask, checked_matrix, require_log_mels
from mdfront.flags.decoding import SearchFlags, SystemFlags
from mdfront.io.kaldi.config import read_mel_config
from mdfront.methods.observation import Enhanced
from mdfront.methods.table import SCORERS
from mdfront.recognition.acoustics import NOTHING, Acoustics, Cells, fitted
from mdfront.recognition.recogniser import Recogniser, Task

PathLike = str | os.PathLike[str]
Transcript = str | Sequence[str]


@dataclass(frozen=True)
class Decoded:
    """What was recognised in one utterance."""

    text: str
    alignment: Array  # each frame's transition id
    is_complete: bool  # whether the path reached the end of the graph
    imputed: float | None  # with `count_imputed`, the percentage of cells that were imputed, over all paths


class WordErrors(NamedTuple):
    words: int
    substitutions: int
    deletions: int
    insertions: int

    @property
    def percent(self) -> float:
        return 100 * sum(self[1:]) / self.words


def _words(transcript: Transcript) -> list[str]:
    return transcript.split() if isinstance(transcript, str) else list(transcript)


def _is_list(utterances: Any) -> bool:
    """Say whether these are several utterances. A list of rows is one."""
    return isinstance(utterances, list | tuple) and all(
        isinstance(first, Enhanced) or np.ndim(first) == 2 for first in utterances[:1]
    )


class Decoder:
    """A Kaldi GMM system, as `mdfront decode` runs it. Its methods take one utterance, or a list of one speaker's.

    An utterance is its (frames, bands) log-mels, or an `Enhanced`, which the scorers of masks and variances need.

    Args:
        model, graph, words: final.mdl, HCLG.fst and words.txt.
        config: the settings behind the log-mels. Default: those of the model's config, else Kaldi's.
        scorer, mfcc_config, count_imputed, options: as the command's flags of the same names.
    """

    def __init__(
        self,
        model: PathLike,
        graph: PathLike,
        words: PathLike,
        config: MelConfig | None = None,
        *,
        scorer: str = "plain",
        mfcc_config: PathLike | None = None,
        count_imputed: bool = False,
        **options: Any,
    ) -> None:
        require_type(config, MelConfig, "config", optional=True)
        search = {option.name: options.pop(option.name) for option in fields(SearchOptions) if option.name in options}
        cepstra = os.fspath(mfcc_config) if mfcc_config else None
        system = SystemFlags(
            system=os.fspath(model), mfcc_config=cepstra, scorer=scorer, scoring=ScorerOptions(**options)
        )
        self.config = config or (read_mel_config(system.system_config) if system.system_config else MelConfig())
        if self.config.units != "log":
            raise InputError(f"a GMM takes natural logs, not {self.config.units}. Give a config with units='log'")
        layout = FeatureConfig(mel=self.config)
        description = Description(layout=layout, stated=layout, audio=AudioRules())
        self._acoustics = Acoustics(system, description, normalise=True)
        wanted = SearchFlags(
            graph=os.fspath(graph), words=os.fspath(words), search=SearchOptions(**search), count_imputed=count_imputed
        )
        self._recogniser, self._scorer = Recogniser(wanted, self._acoustics), scorer

    def _given(self, utterance: Any) -> Cells:
        """Check what the scorer reads of an utterance."""
        is_enhanced = isinstance(utterance, Enhanced)
        log_mel = checked_features(utterance.log_mel if is_enhanced else utterance, self.config)
        if not len(log_mel):
            raise InputError("it has no frames. Leave it out")
        require_log_mels(log_mel)
        if SCORERS[self._scorer].masked:
            if not is_enhanced:
                raise InputError(f"the {self._scorer} scorer needs a mask. Give what an Enhancer returned")
            observed = checked_matrix(utterance.observed, "observed log-mels", log_mel.shape)
            return Cells(log_mel, observed, checked_mask(utterance.mask, log_mel.shape))
        if self._scorer != "uncertainty":
            return Cells(log_mel)
        if not is_enhanced or utterance.variance is None:
            raise InputError("the uncertainty scorer needs a variance. Give what an Enhancer(variance=True) returned")
        return Cells(log_mel, variance=checked_matrix(utterance.variance, "variances", log_mel.shape, MAX_VARIANCE))

    def _tasks(self, utterances: Any) -> Iterator[Task]:
        """Prepare the utterances for the scorer, normalised together."""
        layout, pipeline, speakers = self._acoustics.layout, self._acoustics.pipeline, []
        for n, utterance in enumerate(utterances if _is_list(utterances) else [utterances]):
            with blaming(f"utterance {n}"):
                cells = self._given(utterance)
            if layout.use_energy or layout.kind == "plp":
                kind = kind_of(layout)
                features = kind.compute(Analysis(cells.log_mel, kind.energy_of(cells.log_mel)))
                cells = fitted(cells, features, pipeline.projection, np.linalg.pinv(pipeline.projection))
            speakers.append(cells)
        stats = np.sum([pipeline.stats(cells.log_mel) for cells in speakers], axis=0)
        return (Task(str(n), Observations(*cells[:4], stats), NOTHING) for n, cells in enumerate(speakers))

    def _decoded(self, task: Task) -> Decoded:
        result = self._recogniser(task)
        text = " ".join(self._recogniser.words[word] for word in result.path.words)
        imputed = None if result.imputed is None else float(100 * result.imputed[0] / max(result.imputed[2], 1))
        return Decoded(text, result.path.labels, result.path.complete, imputed)

    def decode(self, utterances: Any, transcripts: Any = None) -> Any:
        """Recognise, or align to `transcripts`. Returns a `Decoded`, or for a list a list of them."""
        tasks = list(self._tasks(utterances))
        if transcripts is not None:
            transcripts = transcripts if _is_list(utterances) else [transcripts]
            if isinstance(transcripts, str) or len(transcripts) != len(tasks):
                raise InputError(f"there are {len(tasks)} utterances. Give a list with a transcript for each")
            words = (self._recogniser.word_ids(_words(transcript)) for transcript in transcripts)
            tasks = [task._replace(transcript=ids) for task, ids in zip(tasks, words, strict=True)]
        results = [self._decoded(task) for task in tasks]
        return results if _is_list(utterances) else results[0]

    def log_likelihoods(self, utterances: Any) -> Any:
        """Return the scorer's (frames, pdfs) log-likelihoods, or for a list a list of them."""
        results = [np.concatenate(list(self._acoustics.scorer(task.observations))) for task in self._tasks(utterances)]
        return results if _is_list(utterances) else results[0]


def word_errors(references: Any, hypotheses: Any) -> WordErrors:
    """Count word errors exactly, as Kaldi does. Each argument is a text, a list of texts, or a dict of them by key."""
    references, hypotheses = ([texts] if isinstance(texts, str) else texts for texts in (references, hypotheses))
    if isinstance(references, Mapping) != isinstance(hypotheses, Mapping):
        raise InputError("only one of the references and the hypotheses has keys. Give two lists, or two dicts")
    if isinstance(references, Mapping):
        if odd := references.keys() ^ hypotheses.keys():
            raise InputError(f"utterance {min(odd)} lacks its reference or its hypothesis. Give both")
        references, hypotheses = list(references.values()), [hypotheses[key] for key in references]
    if len(references) != len(hypotheses):
        raise InputError(f"there are {len(references)} references but {len(hypotheses)} hypotheses. Give as many")
    counts = [count_errors(_words(said), _words(found)) for said, found in zip(references, hypotheses, strict=True)]
    if not any(words for words, *_ in counts):
        raise InputError("the references have no words. Give what was said")
    return WordErrors(*map(sum, zip(*counts, strict=True)))
