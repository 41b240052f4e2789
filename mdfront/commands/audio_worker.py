"""Enhancing one recording into a file."""

import io
import logging
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.engine.engine import Engine
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.sound import Form
from mdfront.io.audio.writer import SOFTWARE, subtype_for, write_blocks
from mdfront.io.spool import gathered
from mdfront.runs.front_end import enhanced_audio
from mdfront.runs.parallel import ordered_map
from mdfront.runs.utterances import Utterance, sides_at
from mdfront.waveform.levels import headroom, removal_warning

log = logging.getLogger(__name__)

MAX_OUTPUT_SAMPLES = 1 << 30  # over all channels: three hours of 48 kHz stereo
_BLOCK = 1 << 18
_IN_MEMORY = 1 << 20  # samples; libsndfile waits for the disk whenever it closes a file
_NOTABLE_GAIN = 0.9


class Order(NamedTuple):
    utterance: Utterance
    kind: str  # of file
    comment: str = ""

    def size(self) -> int:
        return self.utterance.size()


class Draft(NamedTuple):
    key: str
    content: bytes | Path  # a file in the worker's scratch folder, if it is long
    frames: int

    def pieces(self) -> Iterator[bytes]:
        """Its bytes, which can be had once."""
        if isinstance(self.content, bytes):
            yield self.content
            return
        with self.content.open("rb") as stream:
            yield from iter(lambda: stream.read(4 * _BLOCK), b"")
        self.content.unlink()


def _blocks(channels: list[Signal]) -> Iterator[Array]:
    for first in range(0, len(channels[0]), _BLOCK):
        yield np.column_stack([channel[first : first + _BLOCK] for channel in channels])


@dataclass(frozen=True)
class AudioWorker:
    """Enhances each channel of a recording, and encodes the result."""

    description: Description
    engine: Engine
    bits: int | None
    scratch: Path
    jobs: int

    def _channel(self, utterance: Utterance, clip: Clip) -> tuple[Signal, Form]:
        """Return one channel's new samples, and the file's form at their rate."""
        with blaming(utterance.origin, utterance.key):
            samples, form = clip.decode()
            if len(samples) * form.channels > MAX_OUTPUT_SAMPLES:
                raise InputError(f"the audio has over {MAX_OUTPUT_SAMPLES} samples. Cut it into segments")
        utterance = replace(utterance, clip=clip, sides=sides_at(utterance, clip.channel or 0))
        in_parallel = partial(ordered_map, jobs=self.jobs)
        enhanced = gathered(enhanced_audio(utterance, samples, form.rate, self.description, self.engine, in_parallel))
        if warning := removal_warning(samples, enhanced):
            log.warning("utterance %s: %s", utterance.key, warning)
        return enhanced, form._replace(rate=self.engine.output_rate(form.rate))

    def __call__(self, order: Order) -> Draft:
        utterance = order.utterance
        assert utterance.clip
        chosen = utterance.clip.channel
        first, form = self._channel(utterance, replace(utterance.clip, channel=chosen or 0))
        mel = self.engine.audio_config(form.rate)
        frames = mel.count_frames(round(len(first) * mel.sample_frequency / form.rate))
        others = range(1, form.channels) if chosen is None else ()
        channels = [first, *(self._channel(utterance, replace(utterance.clip, channel=n))[0] for n in others)]
        if (gain := headroom(_blocks(channels))) < _NOTABLE_GAIN:
            log.warning("utterance %s is %.1f dB quieter, so as not to clip", utterance.key, -20 * np.log10(gain))
        blocks = (np.float32(gain) * block for block in _blocks(channels))
        tags: Mapping[str, str] = {"software": SOFTWARE} | ({"comment": order.comment} if order.comment else {})
        is_short = len(first) * len(channels) <= _IN_MEMORY
        target = io.BytesIO() if is_short else self.scratch / secrets.token_hex(8)
        with blaming(utterance.origin, utterance.key):
            form = Form(form.rate, len(channels), subtype_for(order.kind, form.subtype, self.bits))
            write_blocks(target, blocks, form, order.kind, tags)
        return Draft(utterance.key, target if isinstance(target, Path) else target.getvalue(), frames)
