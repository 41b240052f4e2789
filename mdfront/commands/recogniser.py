"""A GMM system with its graph, to recognise or align one utterance."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.acoustics import Acoustics
from mdfront.commands.scorer_input import Task
from mdfront.decoder.forcing import forced_graph
from mdfront.decoder.search import Path as BestPath
from mdfront.decoder.search import Search
from mdfront.decoder.spectra import LogMelView
from mdfront.decoder.word_times import word_spans
from mdfront.errors import InputError, blaming
from mdfront.io.kaldi.fst import read_graph
from mdfront.io.kaldi.lexicon import read_align_lexicon, read_symbols

ALIGN_LEXICON = "phones/align_lexicon.int"  # beside the graph, where mkgraph.sh puts it
_FORCED_BEAM = 10  # times the usual one: a transcript has few paths, and none may be lost


@dataclass(frozen=True)
class SearchOptions:
    """The command line's flags of the same names."""

    graph: str
    words: str
    acoustic_scale: float | None
    word_penalty: float
    beam: float
    max_active: int
    ctm: str | None
    features_out: str | None
    loglikes_out: str | None

    @property
    def lexicon(self) -> Path:
        """A graph from a command has no folder, so it is then looked for beside the words."""
        return Path(self.words if self.graph.endswith("|") else self.graph).parent / ALIGN_LEXICON

    def files(self) -> list[Any]:
        return [self.graph, self.words, self.lexicon]


class Result(NamedTuple):
    key: str
    path: BestPath
    spans: list[tuple[int, int]]
    exact: bool  # whether a lexicon confirmed the spans
    filled: Array | None
    loglikes: Array | None


class Recogniser:
    """It pickles as its settings, and a worker process reads the files anew."""

    def __init__(self, options: SearchOptions, acoustics: Acoustics) -> None:
        self.options, self.acoustics, self.words = options, acoustics, read_symbols(options.words)
        model, pipeline = acoustics.model, acoustics.pipeline
        with blaming(acoustics.options.system):
            self.view = LogMelView(model, pipeline, "--features-out") if options.features_out else None
        self.scale = np.float32(options.acoustic_scale or pipeline.acoustic_scale)
        graph = read_graph(options.graph)
        if unknown := set(np.unique(graph.outputs).tolist()) - {0, *self.words}:
            raise InputError(
                f"{options.words} lacks word {min(unknown)}, which {options.graph} has. "
                "Give the words.txt made with the graph"
            )
        graph.weights[graph.outputs > 0] += options.word_penalty
        with blaming(options.graph):
            self.search = Search(graph, model.transitions.pdfs, options.beam, options.max_active)
        self.spellings = read_align_lexicon(options.lexicon) if options.ctm and options.lexicon.is_file() else {}

    def __reduce__(self) -> Any:
        return Recogniser, (self.options, self.acoustics)

    def _best_path(self, task: Task, blocks: Iterable[Array]) -> BestPath:
        options, transitions, search = self.options, self.acoustics.model.transitions, self.search
        if task.transcript is not None:
            graph = forced_graph(search.graph, task.transcript)
            search = Search(graph, transitions.pdfs, _FORCED_BEAM * options.beam, options.max_active)
        path = search(self.scale * scores for scores in blocks)
        if not transitions.allows(path.labels):
            system = self.acoustics.options.system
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
        options = self.options
        blocks: Iterable[Array] = self.acoustics.scorer(task.observations)
        loglikes = None
        if options.loglikes_out:
            blocks = list(blocks)
            loglikes = np.concatenate(blocks)
        with blaming(options.graph, task.key):
            path = self._best_path(task, blocks)
        spans, exact = word_spans(path, self.acoustics.model.transitions, self.spellings) if options.ctm else ([], True)
        return Result(task.key, path, spans, exact, self._filled(task, path.labels), loglikes)
