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

import numpy as np

from mdfront.arrays import Array
from mdfront.commands.tune.cache import TranscriptCache
from mdfront.commands.tune.settings import References, Transcripts, as_settings, has_array
from mdfront.commands.tune.transcribers import Transcriber, transcriber_for
from mdfront.commands.tune.verdict import NOTHING, Setting
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.functions import SHORTEST_SECONDS, enhance_audio
from mdfront.errors import blaming
from mdfront.flags.judging import TuneFlags
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.writer import encode_audio
from mdfront.io.resuming import fingerprint
from mdfront.methods.options import Options
from mdfront.sources.base import Utterance
from mdfront.sources.input import Input, open_source

log = logging.getLogger(__name__)

SETTINGS = (
    Options(),
    Options(recogniser="clean-trained"),
    Options(strength=1),
    Options(strength=0.3),
    Options(dereverberate=False),
)
AFTER_BEAMFORMING = Options(strength=0), Options(), Options(recogniser="clean-trained")
_REPORTS = 20  # in a log, for each pass over the speech


class _Queue:
    """Recordings wait as WAV files until the recogniser has a batch. One that it has heard is not given again."""

    def __init__(self, transcriber: Transcriber, cache: TranscriptCache, folder: Path) -> None:
        self.transcriber, self.cache, self.folder = transcriber, cache, folder
        self.waiting: dict[str, Path] = {}

    def add(self, samples: Array, rate: int) -> str:
        """Return the digest under which the cache will have its words."""
        digest = fingerprint((self.transcriber.identity, rate, hashlib.sha256(samples.tobytes()).hexdigest()))
        if digest not in self.cache.known:
            self.waiting[digest] = self.folder / f"{digest}.wav"
            self.waiting[digest].write_bytes(encode_audio(samples, rate))
        if len(self.waiting) >= self.transcriber.BATCH:
            self.flush()
        return digest

    def flush(self) -> None:
        batch, self.waiting = self.waiting, {}
        texts = self.transcriber(list(batch.values())) if batch else []
        for (digest, path), text in zip(batch.items(), texts, strict=True):
            self.cache.keep(digest, text)
            path.unlink()


def _version(samples: Array, rate: int, enhancer: Enhancer | None) -> Array:
    """Return the 16-bit samples that the recogniser is to get."""
    version = samples
    if enhancer and len(samples) >= SHORTEST_SECONDS * rate:
        with warnings.catch_warnings():  # The recogniser is the judge here of what was removed.
            warnings.simplefilter("ignore", UserWarning)
            version = enhance_audio(samples, rate, enhancer)[0]
    return np.rint(32768 * version / max(1, abs(samples).max(initial=0))).clip(-32768, 32767).astype(np.int16)


def _queued(
    source: Input, references: References, enhancers: dict[Setting, Enhancer | None], queue: _Queue
) -> Transcripts:
    """Queue each version of each utterance, and return their digests. A recording is enhanced whole, and then cut."""

    def add(utterance: Utterance) -> Transcripts:
        audio = utterance.audio
        assert audio
        digests: Transcripts = {setting: {} for setting in enhancers}
        with blaming(utterance.origin, utterance.key):
            for channel, group in groupby(references[utterance.key], attrgetter("channel")):
                side = replace(audio, channel=channel) if isinstance(audio, Clip) and channel is not None else audio
                samples, rate = side.decode().signal()
                spans = {reference.name: reference.span(len(samples), rate) for reference in group}
                for setting, enhancer in enhancers.items():
                    version = _version(samples[:], rate, enhancer)
                    digests[setting] |= {name: queue.add(version[span], rate) for name, span in spans.items()}
        return digests

    found: Transcripts = {setting: {} for setting in enhancers}
    count = len(references)
    for done, digests in enumerate(source.map(add)):
        for setting in found:
            found[setting] |= digests[setting]
        if not sys.stderr.isatty() and done % max(1, count // _REPORTS) == 0:
            log.info("tried %d settings on %d of %d utterances or recordings", len(enhancers), done + 1, count)
    return found


def _enhancers(flags: TuneFlags, choices: Iterable[Options], beamform: bool) -> dict[Setting, Enhancer | None]:
    settings = as_settings(flags, choices, beamform)
    return {setting: Enhancer(model=flags.model, options=options) for setting, options in settings.items()}


def transcribe_audio(flags: TuneFlags, source: Input, references: References, cache: TranscriptCache) -> Transcripts:
    """Have the recogniser hear the utterances of `references` as they are, and by each setting."""
    folder = Path(source.context.stack.enter_context(tempfile.TemporaryDirectory(prefix="mdfront-")))
    queue = _Queue(transcriber_for(flags), cache, folder)
    source.select(lambda utterance: utterance.key in references)
    digests = _queued(source, references, {NOTHING: None} | _enhancers(flags, SETTINGS, False), queue)
    if has_array(source, references):
        heard = {key for key, parts in references.items() if parts[0].name in digests[NOTHING]}
        with open_source(replace(source.flags, beamform=True), in_folder=()) as array:
            array.select(lambda utterance: utterance.key in heard)
            array.beamform(Enhancer(model=flags.model))
            digests |= _queued(array, references, _enhancers(flags, AFTER_BEAMFORMING, True), queue)
    queue.flush()
    return {setting: {key: str(cache.known[found[key]]) for key in found} for setting, found in digests.items()}
