"""A page that sums up a run, and shows its worst utterances."""

import heapq
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.score import checked_words
from mdfront.decoder.word_errors import count_errors
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError
from mdfront.features.description import Description
from mdfront.io.audio.writer import encode_audio
from mdfront.io.kaldi.text_tables import read_table
from mdfront.io.outputs import Outputs
from mdfront.io.page import Example, encode_page
from mdfront.io.pictures import encode_picture
from mdfront.methods.masks.threshold import NATS_PER_DB
from mdfront.methods.observation import RELIABLE, Enhanced
from mdfront.pictures.plots import plot_utterance, require_matplotlib
from mdfront.runs.aux_tables import WithAuxTables
from mdfront.runs.front_end import (
    MethodFlags,
    clean_log_mels,
    engine_for,
    enhanced_audio,
    enhanced_features,
    has_free_bands,
)
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.source import SourceOptions
from mdfront.runs.utterances import Utterance
from mdfront.waveform.levels import headroom
from mdfront.waveform.stft import audio_config

SHOWN_SECONDS = 30  # of each utterance, which keeps the page small

Sums = dict[str, float]


@dataclass(frozen=True)
class ReportJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    method: MethodFlags
    out: str
    worst: int
    text: str | None
    before: str | None
    after: str | None
    skip_bad: bool
    jobs: int


@dataclass(frozen=True)
class _Seen:
    """An utterance's sums, and as much of it as the page would show."""

    utterance: Utterance
    sums: Sums
    noisy: Array
    result: Enhanced
    clean: Array | None


@dataclass(frozen=True)
class _Worker:
    description: Description
    engine: Enhancer

    def __call__(self, utterance: Utterance) -> _Seen:
        analysis, _, result = enhanced_features(utterance, self.description, self.engine)
        noisy, config = analysis.log_mel, self.description.mel
        clean = clean_log_mels(utterance, self.description, noisy.shape) if len(noisy) else None
        sums = {"frames": len(noisy), "cells": noisy.size, "unreliable": (result.mask < RELIABLE).sum()}
        for name, matrix in () if clean is None else (("before", noisy), ("after", result.log_mel)):
            sums[f"squares {name}"] = np.square(matrix - clean).sum(dtype=float) * (1 if config.use_power else 4)
        shown = round(1000 * SHOWN_SECONDS / config.frame_shift)
        start = Enhanced(*(matrix[:shown].copy() for matrix in vars(result).values()))
        clean = None if clean is None else clean[:shown].copy()
        return _Seen(replace(utterance, features=None), sums, noisy[:shown].copy(), start, clean)


class _Transcripts:
    """The reference, and the recogniser's words before and after, as far as they were given."""

    def __init__(self, job: ReportJob, folder: Path | None) -> None:
        text = job.text or (str(folder / "text") if folder and (folder / "text").is_file() else None)
        if (job.before or job.after) and not text:
            raise InputError("word errors need the transcripts. Give them with --text")
        self.paths = {
            name: path for name, path in (("text", text), ("before", job.before), ("after", job.after)) if path
        }
        self.tables = {name: read_table(path) for name, path in self.paths.items()}

    def sums(self, key: str) -> Sums:
        sums: Sums = {}
        for name in self.tables.keys() - {"text"}:
            for table in ("text", name):
                if key not in self.tables[table]:
                    raise InputError(f"{self.paths[table]} lacks utterance {key}. Give tables of the same utterances")
            words = (checked_words(self.tables[table][key], self.paths[table], key) for table in ("text", name))
            sums["words"], *errors = count_errors(*words)
            sums[f"errors {name}"] = sum(errors)
        return sums

    def facts(self, key: str) -> dict[str, str]:
        titles = {"text": "Transcript", "before": "Recognised before", "after": "Recognised after"}
        return {titles[name]: table[key] for name, table in self.tables.items() if key in table}


def _facts(sums: Sums, frame_shift: float) -> dict[str, str]:
    facts = {"Length": f"{sums['frames'] * frame_shift / 1000:,.1f} s"}
    facts["Unreliable cells"] = f"{100 * sums['unreliable'] / sums['cells']:.0f}%"
    for name in ("before", "after"):
        if f"squares {name}" in sums:
            facts[f"RMS error {name}"] = f"{np.sqrt(sums[f'squares {name}'] / sums['cells']) / NATS_PER_DB:.1f} dB"
    for name in ("before", "after"):
        if (errors := sums.get(f"errors {name}")) is not None:
            facts[f"Word errors {name}"] = f"{100 * errors / max(sums['words'], 1):.1f}% ({errors} of {sums['words']})"
    return facts


def _badness(sums: Sums) -> tuple[float, float, str]:
    """What to rank by, what breaks ties, and the words for it."""
    unreliable = sums["unreliable"] / sums["cells"]
    if "errors after" in sums:
        return sums["errors after"], unreliable, "the most word errors"
    if "squares after" in sums:
        return sums["squares after"] / sums["cells"], unreliable, "the largest error"
    return unreliable, 0, "the most unreliable cells"


def _sounds(utterance: Utterance, worker: _Worker) -> dict[str, bytes]:
    """Encode the start of an utterance's audio, and of what `mdfront enhance` writes for it."""
    if utterance.clip is None:
        return {}
    samples, rate = utterance.clip.signal()
    new_rate, blocks = worker.engine.output_rate(rate), []
    for block in enhanced_audio(utterance, samples, rate, worker.description, worker.engine):
        blocks.append(block)
        if sum(map(len, blocks)) >= SHOWN_SECONDS * new_rate:
            break
    before, after = samples[: SHOWN_SECONDS * rate], np.concatenate(blocks)[: SHOWN_SECONDS * new_rate]
    gain = headroom([before, after])
    return {"Before": encode_audio(gain * before, rate), "After": encode_audio(gain * after, new_rate)}


def _example(seen: _Seen, worker: _Worker, transcripts: _Transcripts) -> Example:
    config = worker.description.mel
    facts = _facts(seen.sums, config.frame_shift) | transcripts.facts(seen.utterance.key)
    if seen.sums["frames"] > len(seen.noisy):
        facts["Shown"] = f"the first {SHOWN_SECONDS} s"
    figure = plot_utterance(seen.noisy, seen.result, config, clean=seen.clean)
    return Example(seen.utterance.key, facts, encode_picture(figure, "png"), _sounds(seen.utterance, worker))


def write_report(job: ReportJob) -> Tally:
    """Enhance every utterance, and write one page with a summary and the worst of them."""
    require_matplotlib()
    tally, totals, worst = Tally(job.skip_bad), Counter[str](), list[tuple[tuple[float, float, str], str, _Seen]]()
    with ExitStack() as stack:
        source = open_source(job.source, tally, stack, usual=job.method.usual)
        bands = audio_config(16000) if has_free_bands(job.source, job.method) else None
        engine = engine_for(job.method, source, variance=True, audio_bands=bands)
        worker, config = _Worker(source.description, engine), source.description.mel
        transcripts = _Transcripts(job, source.folder)
        if source.has_audio:
            source.use_audio()
        utterances = WithAuxTables(source, job.method.sides, stack)
        outputs = Outputs(lambda: [*utterances.files(), job.method.model, *transcripts.paths.values()])
        sink = stack.enter_context(outputs).open(job.out)
        for seen in source.map(worker, job.jobs, utterances):
            if not len(seen.noisy):
                tally.skip(f"{source.name}, utterance {seen.utterance.key}: it is shorter than one frame")
                continue
            seen.sums.update(transcripts.sums(seen.utterance.key))
            totals.update(seen.sums)
            tally.count(int(seen.sums["frames"]))
            (heapq.heappush if len(worst) < job.worst else heapq.heappushpop)(
                worst, (_badness(seen.sums), seen.utterance.key, seen)
            )
        tally.close(source.name)
        summary = {"Input": job.source.input, "Method": job.method.title(engine), "Bands": str(config)}
        summary["Utterances"] = f"{tally.done:,}" + f", and {tally.skipped:,} skipped" * bool(tally.skipped)
        summary |= _facts(dict(totals), config.frame_shift)
        if not source.has_audio:
            summary["Audio"] = "none was given, so there are no players"
        examples = [_example(seen, worker, transcripts) for *_, seen in sorted(worst, reverse=True)]
        sink.write(encode_page(summary, f"The utterances with {worst[0][0][2]}", examples))
    return tally
