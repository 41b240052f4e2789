"""A page that sums up a run, and shows its worst utterances."""

import heapq
import logging
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.score import checked_words
from mdfront.decoder.word_errors import count_errors
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError
from mdfront.features.description import Description
from mdfront.flags.judging import ReportFlags
from mdfront.io.audio.writer import encode_audio
from mdfront.io.kaldi.text_tables import read_table
from mdfront.io.page import Section, encode_page
from mdfront.io.pictures import encode_picture
from mdfront.methods.masks.threshold import NATS_PER_DB
from mdfront.methods.observation import RELIABLE, Enhanced
from mdfront.pictures.plots import plot_utterance, require_matplotlib
from mdfront.sources.analysis import clean_log_mels
from mdfront.sources.base import Utterance
from mdfront.sources.input import open_source
from mdfront.waveform.levels import headroom
from mdfront.waveform.stft import audio_config
from mdfront.workers.enhancing import enhanced_audio, enhanced_features, enhancer_for, title_of

log = logging.getLogger(__name__)

SHOWN_SECONDS = 30  # of each utterance, which keeps the page small

Sums = dict[str, float]


@dataclass(frozen=True)
class _Seen:
    """An utterance's sums, and as much of it as the page would show."""

    utterance: Utterance
    sums: Sums
    noisy: Array
    result: Enhanced
    clean: Array | None


@dataclass(frozen=True)
class _Examiner:
    description: Description
    enhancer: Enhancer

    def __call__(self, utterance: Utterance) -> _Seen:
        heard, result = enhanced_features(utterance, self.description, self.enhancer)
        noisy, config = heard.noisy.log_mel, self.description.mel
        clean = clean_log_mels(utterance, self.description, noisy.shape)
        sums = {"frames": len(noisy), "cells": noisy.size, "unreliable": (result.mask < RELIABLE).sum()}
        for name, matrix in () if clean is None else (("before", noisy), ("after", result.log_mel)):
            sums[f"squares {name}"] = np.square(matrix - clean).sum(dtype=float) * (1 if config.use_power else 4)
        shown = round(1000 * SHOWN_SECONDS / config.frame_shift)
        start = Enhanced(*(matrix[:shown].copy() for matrix in vars(result).values()))
        clean = None if clean is None else clean[:shown].copy()
        return _Seen(replace(utterance, features=None), sums, noisy[:shown].copy(), start, clean)


class _Transcripts:
    """The reference, and the recogniser's words before and after, as far as they were given."""

    def __init__(self, flags: ReportFlags) -> None:
        text = flags.text or str(flags.in_folder("text") or "")
        if (flags.before or flags.after) and not text:
            raise InputError("word errors need the transcripts. Give them with --text")
        self.paths = {
            name: path for name, path in (("text", text), ("before", flags.before), ("after", flags.after)) if path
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
    """Return what to rank an utterance by, what breaks ties, and the words for it."""
    unreliable = sums["unreliable"] / sums["cells"]
    if "errors after" in sums:
        return sums["errors after"], unreliable, "the most word errors"
    if "squares after" in sums:
        return sums["squares after"] / sums["cells"], unreliable, "the largest error"
    return unreliable, 0, "the most unreliable cells"


def _sounds(utterance: Utterance, worker: _Examiner) -> dict[str, bytes]:
    """Encode the start of an utterance's audio, and of what `mdfront enhance` writes for it."""
    if utterance.audio is None:
        return {}
    audio = utterance.audio.decode()
    samples, rate = audio.signal()
    new_rate, blocks = worker.enhancer.output_rate(rate), []
    for block in enhanced_audio(utterance, audio, worker.description, worker.enhancer):
        blocks.append(block)
        if sum(map(len, blocks)) >= SHOWN_SECONDS * new_rate:
            break
    before, after = samples[: SHOWN_SECONDS * rate], np.concatenate(blocks)[: SHOWN_SECONDS * new_rate]
    gain = headroom([before, after])
    return {"Before": encode_audio(gain * before, rate), "After": encode_audio(gain * after, new_rate)}


def _example(seen: _Seen, worker: _Examiner, transcripts: _Transcripts) -> Section:
    config = worker.description.mel
    facts = _facts(seen.sums, config.frame_shift) | transcripts.facts(seen.utterance.key)
    if seen.sums["frames"] > len(seen.noisy):
        facts["Shown"] = f"the first {SHOWN_SECONDS} s"
    figure = plot_utterance(seen.noisy, seen.result, config, clean=seen.clean)
    return Section(seen.utterance.key, facts, encode_picture(figure, "png"), _sounds(seen.utterance, worker))


def write_report(flags: ReportFlags) -> None:
    """Enhance every utterance, and write one page with a summary and the worst of them."""
    require_matplotlib()
    totals, worst = Counter[str](), list[tuple[tuple[float, float, str], str, _Seen]]()
    with open_source(flags, usual=flags.usual) as source:
        bands = audio_config(16000) if flags.has_free_bands else None
        enhancer = enhancer_for(flags, source, variance=True, audio_bands=bands)
        worker, config, tally = _Examiner(source.description, enhancer), source.description.mel, source.tally
        transcripts = _Transcripts(flags)
        if source.has_audio:
            source.add_audio()
        source.add_sides(**flags.sides, clean=flags.clean)
        source.outputs.protect(*transcripts.paths.values())
        file = source.outputs.open(flags.out)
        for seen in source.map(worker):
            if not len(seen.noisy):
                tally.skip(f"{source.name}, utterance {seen.utterance.key}: it is shorter than one frame")
                continue
            seen.sums.update(transcripts.sums(seen.utterance.key))
            totals.update(seen.sums)
            tally.count(int(seen.sums["frames"]))
            (heapq.heappush if len(worst) < flags.worst else heapq.heappushpop)(
                worst, (_badness(seen.sums), seen.utterance.key, seen)
            )
        tally.close(source.name)
        summary = {"Input": flags.input, "Method": title_of(flags, enhancer), "Bands": str(config)}
        summary["Utterances"] = f"{tally.done:,}" + f", and {tally.skipped:,} skipped" * bool(tally.skipped)
        summary |= _facts(dict(totals), config.frame_shift)
        if not source.has_audio:
            summary["Audio"] = "none was given, so there are no players"
        examples = [_example(seen, worker, transcripts) for *_, seen in sorted(worst, reverse=True)]
        file.write(encode_page(summary, f"The utterances with {worst[0][0][2]}", examples))
    log.info("reported on %s", tally)
