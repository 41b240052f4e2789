"""A GMM system's files, put together to recognise or align one utterance."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.forcing import forced_graph
from mdfront.decoder.scorers.scorer import Heard, ScorerOptions
from mdfront.decoder.search import Path as BestPath
from mdfront.decoder.search import Search
from mdfront.decoder.spectra import LogMelView
from mdfront.decoder.word_times import word_spans
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.kinds import kind_of
from mdfront.io.kaldi.config import read_config
from mdfront.io.kaldi.fst import read_graph
from mdfront.io.kaldi.lexicon import read_align_lexicon, read_symbols
from mdfront.io.kaldi.model import SYSTEM_FILES, read_acoustic_model, read_pipeline
from mdfront.methods.table import SCORERS
from mdfront.runs.layouts import mfcc_layout, require_same_bands

log = logging.getLogger(__name__)

ALIGN_LEXICON = "phones/align_lexicon.int"  # beside the graph, where mkgraph.sh puts it
_FORCED_BEAM = 10  # times the usual one: a transcript has few paths, and none may be lost


@dataclass(frozen=True)
class SystemOptions:
    """The command line's flags of the same names."""

    system: str
    graph: str
    words: str
    mfcc_config: str | None
    scorer: str
    acoustic_scale: float | None
    word_penalty: float
    beam: float
    max_active: int
    ctm: str | None
    features_out: str | None

    @property
    def config_file(self) -> str | None:
        """What says how the model's features are made. `mdfront train-hmm` leaves one beside it."""
        beside = (Path(self.system).parent / name for name in ("mfcc.conf", "fbank.conf"))
        return self.mfcc_config or next((str(path) for path in beside if path.is_file()), None)

    def files(self) -> list[Any]:
        beside = (Path(self.system).parent / name for name in SYSTEM_FILES)
        return [self.system, self.graph, self.words, self.config_file, Path(self.graph).parent / ALIGN_LEXICON, *beside]


class Task(NamedTuple):
    key: str
    heard: Heard
    transcript: Array | None  # word ids to align

    def size(self) -> int:
        return 3 * self.heard.log_mel.nbytes


class Result(NamedTuple):
    key: str
    path: BestPath
    spans: list[tuple[int, int]]
    exact: bool  # whether a lexicon confirmed the spans
    filled: Array | None


def _projection(options: SystemOptions, stated: FeatureConfig, width: int) -> Array:
    """The matrix from log-mels to the model's statics."""
    mel, file = stated.mel, options.config_file
    identity = np.eye(mel.num_mel_bins)
    if file and not options.mfcc_config and (own := read_config(file).features).kind == "fbank":
        require_same_bands(file, own.mel, mel)
        return identity
    spliced = (Path(options.system).parent / "final.mat").is_file()
    if not (file or stated.kind == "mfcc" or spliced or width % mel.num_mel_bins):
        return identity
    layout = mfcc_layout(file, stated)
    if layout.use_energy:
        raise InputError(
            "MFCCs with --use-energy=true cannot be made from log-mels. "
            "Decode `mdfront enhance --output mfcc` with Kaldi"
        )
    return kind_of(layout).compute(Analysis(identity.astype(np.float32))).astype(np.float64)


class Recogniser:
    """It pickles as its settings, and a worker process reads the files anew."""

    def __init__(self, options: SystemOptions, scoring: ScorerOptions, stated: FeatureConfig) -> None:
        self.options, self.scoring, self.stated = options, scoring, stated
        self.model, self.words = read_acoustic_model(options.system), read_symbols(options.words)
        projection = _projection(options, stated, self.model.width)
        self.pipeline = read_pipeline(Path(options.system).parent, projection, self.model.width)
        with blaming(options.system):
            self.scorer = SCORERS[options.scorer].load()(self.model, self.pipeline, scoring)
            self.view = LogMelView(self.model, self.pipeline, "--features-out") if options.features_out else None
        self.scale = np.float32(options.acoustic_scale or self.pipeline.acoustic_scale)
        graph = read_graph(options.graph)
        if unknown := set(np.unique(graph.outputs).tolist()) - {0, *self.words}:
            raise InputError(
                f"{options.words} lacks word {min(unknown)}, which {options.graph} has. "
                "Give the words.txt made with the graph"
            )
        graph.weights[graph.outputs > 0] += options.word_penalty
        with blaming(options.graph):
            self.search = Search(graph, self.model.transitions.pdfs, options.beam, options.max_active)
        lexicon = Path(options.graph).parent / ALIGN_LEXICON
        self.spellings = read_align_lexicon(lexicon) if options.ctm and lexicon.is_file() else {}

    def __reduce__(self) -> Any:
        return Recogniser, (self.options, self.scoring, self.stated)

    def __call__(self, task: Task) -> Result:
        options, transitions, heard, search = self.options, self.model.transitions, task.heard, self.search
        with blaming(options.graph, task.key):
            if task.transcript is not None:
                graph = forced_graph(search.graph, task.transcript)
                search = Search(graph, transitions.pdfs, _FORCED_BEAM * options.beam, options.max_active)
            path = search(self.scale * scores for scores in self.scorer(heard))
            if not transitions.allows(path.labels):
                raise InputError(f"its paths are not those of {options.system}. Give the graph made for this model")
            if task.transcript is not None and not path.complete:
                raise InputError("the transcript does not fit into its frames. Check that they belong together")
        spans, exact = word_spans(path, transitions, self.spellings) if options.ctm else ([], True)
        filled = None
        if self.view:
            filled = self.view.fill(heard.observed, heard.mask, heard.stats, path.labels, self.scoring.bounded)
        return Result(task.key, path, spans, exact, filled)
