"""Enhancing one recording into a file."""

import io
import logging
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.io.audio.clips import Audio
from mdfront.io.audio.sound import Form, Labels
from mdfront.io.audio.writer import SOFTWARE, labels_lost, subtype_for, timecode_of, write_blocks
from mdfront.io.spool import gathered
from mdfront.jobs.pool import one_by_one
from mdfront.sources.analysis import sides_at
from mdfront.sources.base import Utterance
from mdfront.waveform.levels import headroom, removal_warning
from mdfront.workers.enhancing import enhanced_audio

log = logging.getLogger(__name__)

MAX_OUTPUT_SAMPLES = 1 << 30  # over all channels: three hours of 48 kHz stereo
_BLOCK, _LEAST_ROWS = 1 << 18, 1 << 14
_IN_MEMORY = 1 << 20  # samples; libsndfile waits for the disk whenever it closes a file
_NOTABLE_GAIN = 0.9


class Order(NamedTuple):
    """An utterance, and how its result is to be encoded."""

    utterance: Utterance
    kind: str  # of file
    digest: str = ""  # to tag it with

    def size(self) -> int:
        return self.utterance.size()


class Draft(NamedTuple):
    """An encoded result."""

    key: str
    content: bytes | Path  # a file in the worker's scratch folder, if it is long
    frames: int

    def pieces(self) -> Iterator[bytes]:
        """Yield its bytes, which can be had once."""
        if isinstance(self.content, bytes):
            yield self.content
            return
        with self.content.open("rb") as stream:
            yield from iter(lambda: stream.read(4 * _BLOCK), b"")
        self.content.unlink()


def _blocks(channels: list[Signal]) -> Iterator[Array]:
    step = max(_BLOCK // len(channels), _LEAST_ROWS)
    for first in range(0, len(channels[0]), step):
        yield np.column_stack([channel[first : first + step] for channel in channels])


def _labels(order: Order, audio: Audio, form: Form) -> Labels:
    """Carry the input's labels over to a result of that `form`, as far as they still hold."""
    tags, layout = audio.labels.tags | {"software": f"{SOFTWARE} {order.digest}".strip()}, audio.labels.layout
    if (timecode := timecode_of(audio.labels)) is not None:
        tags["time_reference"] = str(round((timecode / audio.form.rate + audio.start) * form.rate))
    labels = Labels(tags, layout if layout.bit_count() == form.channels else 0)
    if lost := labels_lost(labels, order.kind):
        log.warning("utterance %s loses %s in %s. A .wav file keeps that", order.utterance.key, lost, order.kind)
    return labels


@dataclass(frozen=True)
class AudioWorker:
    """Enhances each channel of a recording, and encodes the result."""

    description: Description
    enhancer: Enhancer
    bits: int | None
    scratch: Path
    jobs: int

    def _enhanced(self, utterance: Utterance, audio: Audio, row: int) -> Signal:
        utterance = replace(utterance, sides=sides_at(utterance, audio.first_channel + row))
        channel = audio._replace(channels=[audio.channels[row]])
        enhanced = gathered(enhanced_audio(utterance, channel, self.description, self.enhancer, one_by_one(self.jobs)))
        if warning := removal_warning(audio.channels[row], enhanced):
            log.warning("utterance %s: %s", utterance.key, warning)
        return enhanced

    def __call__(self, order: Order) -> Draft:
        utterance = order.utterance
        assert utterance.audio
        with blaming(utterance.origin, utterance.key):
            audio = utterance.audio.decode()
            if sum(map(len, audio.channels)) > MAX_OUTPUT_SAMPLES:
                raise InputError(f"the audio has over {MAX_OUTPUT_SAMPLES} samples. Cut it into segments")
        form, channels = audio.form, [self._enhanced(utterance, audio, row) for row in range(len(audio.channels))]
        mel = self.enhancer.audio_config(form.rate)
        frames = mel.count_frames(round(len(audio.channels[0]) * mel.sample_frequency / form.rate))
        if (gain := headroom(_blocks(channels))) < _NOTABLE_GAIN:
            log.warning("utterance %s is %.1f dB quieter, so as not to clip", utterance.key, -20 * np.log10(gain))
        blocks = (np.float32(gain) * block for block in _blocks(channels))
        is_short = len(channels[0]) * len(channels) <= _IN_MEMORY
        target = io.BytesIO() if is_short else self.scratch / secrets.token_hex(8)
        with blaming(utterance.origin, utterance.key):
            subtype = subtype_for(order.kind, form.subtype, self.bits)
            new_form = Form(self.enhancer.output_rate(form.rate), len(channels), subtype)
            write_blocks(target, blocks, new_form, order.kind, _labels(order, audio, new_form))
        return Draft(utterance.key, target if isinstance(target, Path) else target.getvalue(), frames)
