"""A GMM system with its graph, to recognise or align one utterance."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.forcing import forced_graph
from mdfront.decoder.scorers.class_conditional import ClassConditionalScorer
from mdfront.decoder.scorers.scorer import Observations
from mdfront.decoder.search import Path as BestPath
from mdfront.decoder.search import Search
from mdfront.decoder.spectra import LogMelView
from mdfront.decoder.word_times import word_spans
from mdfront.errors import InputError, blaming
from mdfront.flags.decoding import SearchFlags
from mdfront.io.kaldi.fst import read_graph
from mdfront.io.kaldi.lexicon import read_align_lexicon, read_symbols
from mdfront.recognition.acoustics import Acoustics

ALIGN_LEXICON = "phones/align_lexicon.int"  # beside the graph, where mkgraph.sh puts it
_FORCED_BEAM = 10  # times the usual one: a transcript has few paths, and none may be lost


class Task(NamedTuple):
    key: str
    observations: Observations
    shift: Array  # as in `Cells`
    transcript: Array | None = None  # word ids to align

    def size(self) -> int:
        return 3 * self.observations.log_mel.nbytes


class ImputedCount:
    """Cerisara's count. `sums` are of the shares of cells that were imputed and masked, and of 1, over all paths."""

    def __init__(self, scorer: Any, observations: Observations) -> None:
        self.scorer, self.observations, self.done, self.sums = scorer, observations, 0, np.zeros(3)

    def __call__(self, visits: Array) -> None:
        frames, paths = slice(self.done, self.done + len(visits)), visits.sum(axis=1)
        imputed = np.vdot(visits, self.scorer.imputed_shares(self.observations, frames))
        self.sums += imputed, paths @ (1 - self.observations.mask[frames]).mean(axis=1), paths.sum()
        self.done = frames.stop


class Result(NamedTuple):
    key: str
    path: BestPath
    spans: list[tuple[int, int]]
    exact: bool  # whether a lexicon confirmed the spans
    filled: Array | None
    loglikes: Array | None
    imputed: Array | None  # the sums of `ImputedCount`


class Recogniser:
    """Recognises or aligns a `Task`. It pickles as its settings, and a worker process reads the files anew."""

    def __init__(self, flags: SearchFlags, acoustics: Acoustics) -> None:
        self.flags, self.acoustics, self.words = flags, acoustics, read_symbols(flags.words)
        self._numbers = {word: number for number, word in self.words.items() if number}
        model, pipeline = acoustics.model, acoustics.pipeline
        with blaming(acoustics.flags.system):
            self.view = LogMelView(model, pipeline, "--features-out") if flags.features_out else None
        if flags.count_imputed and not isinstance(acoustics.scorer, ClassConditionalScorer):
            raise InputError("the count of imputed cells is for the class-conditional scorer. Choose that one")
        self.scale = np.float32(flags.search.acoustic_scale or pipeline.acoustic_scale)
        graph = read_graph(flags.graph)
        if unknown := set(np.unique(graph.outputs).tolist()) - {0, *self.words}:
            raise InputError(
                f"{flags.words} lacks word {min(unknown)}, which {flags.graph} has. "
                "Give the words.txt made with the graph"
            )
        graph.weights[graph.outputs > 0] += flags.search.word_penalty
        with blaming(flags.graph):
            self.search = Search(graph, model.transitions.pdfs, flags.search.beam, flags.search.max_active)
        # A graph from a command has no folder, so the lexicon is then looked for beside the words.
        self.lexicon = Path(flags.words if flags.graph.endswith("|") else flags.graph).parent / ALIGN_LEXICON
        self.spellings = read_align_lexicon(self.lexicon) if flags.ctm and self.lexicon.is_file() else {}

    def __reduce__(self) -> Any:
        return Recogniser, (self.flags, self.acoustics)

    def word_ids(self, words: list[str]) -> Array:
        """Number the words of a transcript as the graph does."""
        if unknown := [word for word in words if word not in self._numbers]:
            raise InputError(f"{self.flags.words} lacks {unknown[0]}. Replace it")
        return np.array([self._numbers[word] for word in words])

    def _best_path(self, task: Task, blocks: Iterable[Array], count: ImputedCount | None) -> BestPath:
        options, transitions, search = self.flags.search, self.acoustics.model.transitions, self.search
        if task.transcript is not None:
            graph = forced_graph(search.graph, task.transcript)
            search = Search(graph, transitions.pdfs, _FORCED_BEAM * options.beam, options.max_active)
        path = search((self.scale * scores for scores in blocks), count)
        if not transitions.allows(path.labels):
            system = self.acoustics.flags.system
            raise InputError(f"its paths are not those of {system}. Give the graph made for this model")
        if task.transcript is not None and not path.complete:
            raise InputError("the transcript does not fit into its frames. Check that they belong together")
        return path

    def _filled(self, task: Task, labels: Array) -> Array | None:
        if self.view is None:
            return None
        observations, bounded = task.observations, self.acoustics.scorer.options.bounded
        filled = self.view.fill(observations.observed, observations.mask, observations.stats, labels, bounded)
        if task.shift.size:
            filled -= task.shift
        return filled[:, : self.acoustics.layout.mel.num_mel_bins]

    def __call__(self, task: Task) -> Result:
        flags = self.flags
        blocks: Iterable[Array] = self.acoustics.scorer(task.observations)
        loglikes = None
        if flags.loglikes_out:
            blocks = list(blocks)
            loglikes = np.concatenate(blocks)
        count = ImputedCount(self.acoustics.scorer, task.observations) if flags.count_imputed else None
        with blaming(flags.graph, task.key):
            path = self._best_path(task, blocks, count)
        spans, exact = word_spans(path, self.acoustics.model.transitions, self.spellings) if flags.ctm else ([], True)
        filled = self._filled(task, path.labels)
        return Result(task.key, path, spans, exact, filled, loglikes, count.sums if count else None)
