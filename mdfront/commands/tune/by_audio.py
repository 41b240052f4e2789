"""Trying the settings for audio on a recogniser of waveforms."""

import hashlib
import logging
import sys
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.tune.job import References, Transcripts, TuneJob, has_array
from mdfront.commands.tune.memory import Memory
from mdfront.commands.tune.transcribers import Transcriber, transcriber_for
from mdfront.commands.tune.verdict import NOTHING, Setting
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.functions import SHORTEST_SECONDS, enhance_audio
from mdfront.errors import blaming
from mdfront.io.audio.writer import encode_audio
from mdfront.io.resuming import fingerprint
from mdfront.methods.options import Options
from mdfront.runs.array_recordings import ArrayOptions
from mdfront.runs.beamforming import beamformed
from mdfront.runs.opening import open_source
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance

log = logging.getLogger(__name__)

SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"recogniser": "clean-trained"},
    {"strength": 1},
    {"strength": 0.3},
    {"dereverberate": False},
)
AFTER_BEAMFORMING: tuple[dict[str, Any], ...] = ({"strength": 0}, {}, {"recogniser": "clean-trained"})
_REPORTS = 20  # in a log, for each pass over the speech


class _Queue:
    """Recordings wait as WAV files until the recogniser has a batch. One that it has heard is not given again."""

    def __init__(self, transcriber: Transcriber, memory: Memory, folder: Path) -> None:
        self.transcriber, self.memory, self.folder = transcriber, memory, folder
        self.waiting: dict[str, Path] = {}

    def add(self, samples: Array, rate: int) -> str:
        """Return the digest under which the memory will have its words."""
        digest = fingerprint((self.transcriber.identity, rate, hashlib.sha256(samples.tobytes()).hexdigest()))
        if digest not in self.memory.known:
            self.waiting[digest] = self.folder / f"{digest}.wav"
            self.waiting[digest].write_bytes(encode_audio(samples, rate))
        if len(self.waiting) >= self.transcriber.BATCH:
            self.flush()
        return digest

    def flush(self) -> None:
        batch, self.waiting = self.waiting, {}
        texts = self.transcriber(list(batch.values())) if batch else []
        for (digest, path), text in zip(batch.items(), texts, strict=True):
            self.memory.keep(digest, text)
            path.unlink()


def _version(samples: Array, rate: int, enhancer: Enhancer | None) -> Array:
    """Return the 16-bit samples that the recogniser is to get."""
    own = samples
    if enhancer and len(samples) >= SHORTEST_SECONDS * rate:
        with warnings.catch_warnings():  # The recogniser is the judge here of what was removed.
            warnings.simplefilter("ignore", UserWarning)
            own = enhance_audio(samples, rate, enhancer)[0]
    return np.rint(32768 * own / max(1, abs(samples).max(initial=0))).clip(-32768, 32767).astype(np.int16)


def _queued(
    source: Source,
    utterances: Iterable[Utterance],
    references: References,
    enhancers: dict[Setting, Enhancer | None],
    queue: _Queue,
) -> Transcripts:
    """Return digests in the place of the words. A recording is enhanced whole, as its user would, and then cut."""

    def add(utterance: Utterance) -> Transcripts:
        assert utterance.clip
        digests: Transcripts = {setting: {} for setting in enhancers}
        with blaming(utterance.origin, utterance.key):
            for channel, group in groupby(references[utterance.key], attrgetter("channel")):
                samples, rate = (utterance.clip if channel is None else replace(utterance.clip, channel=channel)).read()
                spans = {reference.name: reference.span(len(samples), rate) for reference in group}
                for setting, enhancer in enhancers.items():
                    version = _version(samples, rate, enhancer)
                    digests[setting] |= {name: queue.add(version[span], rate) for name, span in spans.items()}
        return digests

    found: Transcripts = {setting: {} for setting in enhancers}
    wanted, count = (utterance for utterance in utterances if utterance.key in references), len(references)
    for done, digests in enumerate(source.map(add, items=wanted)):
        for setting in found:
            found[setting] |= digests[setting]
        if not sys.stderr.isatty() and done % max(1, count // _REPORTS) == 0:
            log.info("tried %d settings on %d of %d utterances or recordings", len(enhancers), done + 1, count)
    return found


def _enhancers(job: TuneJob, settings: Iterable[dict[str, Any]], *first: str) -> dict[Setting, Enhancer | None]:
    return {(*first, *job.flags(own)): Enhancer(model=job.model, options=Options(**own)) for own in settings}


def transcribe_audio(job: TuneJob, source: Source, references: References, memory: Memory) -> Transcripts:
    """Have the recogniser hear the utterances of `references` as they are, and by each setting."""
    folder = Path(source.stack.enter_context(tempfile.TemporaryDirectory(prefix="mdfront-")))
    queue = _Queue(transcriber_for(job), memory, folder)
    digests = _queued(source, source, references, {NOTHING: None} | _enhancers(job, SETTINGS), queue)
    if has_array(source, references):
        array = open_source(replace(source.options, array=ArrayOptions()), source.tally, source.stack)
        heard = {key for key, cut in references.items() if cut[0].name in digests[NOTHING]}
        known = (utterance for utterance in array if utterance.key in heard)
        joined = beamformed(known, array, Enhancer(model=job.model))
        digests |= _queued(array, joined, references, _enhancers(job, AFTER_BEAMFORMING, "--beamform"), queue)
    queue.flush()
    return {setting: {key: str(memory.known[own[key]]) for key in own} for setting, own in digests.items()}
