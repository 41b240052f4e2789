"""Recognising every utterance with a Kaldi GMM system."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.cepstra import cmvn_stats
from mdfront.features.extract import Analysis
from mdfront.features.layout import pack
from mdfront.hmm.pipeline import Pipeline
from mdfront.hmm.search import Path as BestPath
from mdfront.hmm.search import Search
from mdfront.io.data_dir import read_speakers
from mdfront.io.fst import read_graph, read_words
from mdfront.io.kaldi_config import read_mel_config
from mdfront.io.kaldi_model import SYSTEM_FILES, read_acoustic_model, read_pipeline
from mdfront.io.outputs import Outputs
from mdfront.io.tables import MatrixTable
from mdfront.io.text import to_bytes
from mdfront.methods import SCORERS
from mdfront.runs.configure import mfcc_layout
from mdfront.runs.parallel import ordered_map
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source, SourceOptions

log = logging.getLogger(__name__)

_BLOCK = 128  # frames scored at a time
_MAX_VARIANCE = 1e4


@dataclass(frozen=True)
class DecodeJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    system: str
    graph: str
    words: str
    out: str
    scorer: str
    variance_in: str | None
    variance_scale: float
    mfcc_config: str | None
    utt2spk: str | None
    acoustic_scale: float
    beam: float
    max_active: int
    alignments: str | None
    skip_bad: bool
    jobs: int


class _Ready(NamedTuple):
    key: str
    log_mel: Array
    variance: Array  # empty where there is none
    stats: Array

    def size(self) -> int:
        return self.log_mel.nbytes + self.variance.nbytes


def _projection(job: DecodeJob, source: Source, width: int) -> Array:
    """The matrix from log-mels to the model's statics."""
    described, spliced = source.described.features, (Path(job.system).parent / "final.mat").is_file()
    mel = described.mel
    if not (job.mfcc_config or described.kind == "mfcc" or spliced or width % mel.num_mel_bins):
        log.info("no --mfcc-config: by its width, the model is of log-mels")
        return np.eye(mel.num_mel_bins)
    layout = mfcc_layout(job.mfcc_config, described)
    log.info("the model gets %d cepstra of %d bands", layout.num_ceps, mel.num_mel_bins)
    if layout.use_energy:
        raise InputError(
            "MFCCs with --use-energy=true cannot be made from log-mels. "
            "Decode `mdfront enhance --output mfcc` with Kaldi"
        )
    return pack(Analysis(np.eye(mel.num_mel_bins, dtype=np.float32)), layout).astype(np.float64)


class _Worker:
    def __init__(self, job: DecodeJob, pipeline: Pipeline) -> None:
        model, self.job, self.pipeline = read_acoustic_model(job.system), job, pipeline
        graph, self.score = read_graph(job.graph), SCORERS[job.scorer].load()(model)
        with blaming(job.graph):
            self.search = Search(graph, model.pdfs, job.beam, job.max_active)

    def __call__(self, ready: _Ready) -> tuple[str, BestPath]:
        features, job = self.pipeline.features(ready.log_mel, ready.stats), self.job
        variances = (
            self.pipeline.variances(job.variance_scale * ready.variance, ready.stats) if ready.variance.size else None
        )
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(features), _BLOCK))
        scale = np.float32(job.acoustic_scale)
        with blaming(job.graph, ready.key):
            return ready.key, self.search(
                scale * self.score(features[rows], None if variances is None else variances[rows]) for rows in blocks
            )


def _variance_of(table: MatrixTable, key: str, shape: tuple[int, ...]) -> Array:
    variance = table[key]
    with blaming(table.name, key):
        if variance.shape != shape or not (variance >= 0).all() or variance.max() > _MAX_VARIANCE:
            raise InputError(
                f"these are not {shape[0]} x {shape[1]} variances. Give what `mdfront enhance --variance-out` wrote"
            )
    return variance


def _prepared(job: DecodeJob, source: Source, variances: MatrixTable | None, pipeline: Pipeline) -> Iterator[_Ready]:
    """The log-mels wait on disk until every speaker's statistics are whole."""
    listed = job.utt2spk or (source.folder / "utt2spk" if source.folder else None)
    if listed is None:
        log.warning("no --utt2spk: normalising each utterance by itself")
    speakers, keys, stats = read_speakers(listed) if listed else None, [], dict[str, Array]()
    with tempfile.TemporaryFile() as spool:
        for utterance in source:
            key = utterance.key
            try:
                log_mel, _ = source.checked_log_mels(utterance)
                if not len(log_mel):
                    source.tally.skip(f"{utterance.origin}, utterance {key}: it has no frames")
                    continue
                variance = _variance_of(variances, key, log_mel.shape) if variances else np.empty(0)
                if speakers is not None and key not in speakers:
                    raise InputError(f"{listed} lacks utterance {key}. Add its speaker")
            except InputError as error:
                source.tally.bad(error)
                continue
            keys.append((key, speaker := speakers[key] if speakers else key))
            stats[speaker] = stats.get(speaker, 0) + cmvn_stats(log_mel @ pipeline.projection)
            for matrix in (log_mel, variance):
                np.save(spool, matrix, allow_pickle=False)
        if variances:
            variances.finish()
        spool.seek(0)
        for key, speaker in keys:
            yield _Ready(key, np.load(spool, allow_pickle=False), np.load(spool, allow_pickle=False), stats[speaker])


def decode_all(job: DecodeJob) -> Tally:
    if (job.scorer == "uncertainty") != bool(job.variance_in):
        raise InputError(
            "--scorer uncertainty and --variance-in go together. `mdfront enhance --variance-out` writes the variances"
        )
    tally, words, width = Tally(job.skip_bad), read_words(job.words), read_acoustic_model(job.system).width
    folder = Path(job.system).parent
    with ExitStack() as stack:
        source = Source(job.source, tally, stack, usual=read_mel_config(job.mfcc_config) if job.mfcc_config else None)
        variances = stack.enter_context(MatrixTable(job.variance_in)) if job.variance_in else None
        pipeline = read_pipeline(folder, _projection(job, source, width), width)
        make = partial(_Worker, job, pipeline)
        worker = make()
        if unknown := set(np.unique(worker.search.graph.outputs).tolist()) - {0, *words}:
            raise InputError(
                f"{job.words} lacks word {min(unknown)}, which {job.graph} has. Give the words.txt made with the graph"
            )
        named: list[Path | str] = [
            job.system,
            job.graph,
            job.words,
            str(job.mfcc_config),
            str(job.utt2spk),
            *(folder / name for name in SYSTEM_FILES),
        ]
        outputs = stack.enter_context(
            Outputs(lambda: [*source.files(), *(variances.files() if variances else ()), *named])
        )
        text, alignments = outputs.open(job.out), job.alignments and outputs.open(job.alignments)
        bar = stack.enter_context(source.progress_bar())
        results = ordered_map(worker, make, _prepared(job, source, variances, pipeline), job.jobs, _Ready.size)
        for key, path in stack.enter_context(closing(results)):
            if not path.complete:
                log.warning("utterance %s: no path reached the end of the graph; giving the best partial one", key)
            text.write(to_bytes(" ".join([key, *(words[word] for word in path.words)]) + "\n"))
            if alignments:
                alignments.write(to_bytes(" ".join([key, *map(str, path.labels.tolist())]) + "\n"))
            tally.count(len(path.labels))
            bar.update()
        tally.close(source.name)
    return tally
