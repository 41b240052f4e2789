"""Enhancing one recording into a file."""

import io
import logging
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.io.audio.sound import Form, Labels
from mdfront.io.audio.writer import SOFTWARE, labels_lost, subtype_for, timecode_of, write_blocks
from mdfront.io.spool import gathered
from mdfront.runs.front_end import enhanced_audio
from mdfront.runs.parallel import ordered_map
from mdfront.runs.utterances import Utterance, sides_at
from mdfront.waveform.levels import headroom, removal_warning

log = logging.getLogger(__name__)

MAX_OUTPUT_SAMPLES = 1 << 30  # over all channels: three hours of 48 kHz stereo
_BLOCK, _LEAST_ROWS = 1 << 18, 1 << 14
_IN_MEMORY = 1 << 20  # samples; libsndfile waits for the disk whenever it closes a file
_NOTABLE_GAIN = 0.9


class Order(NamedTuple):
    utterance: Utterance
    kind: str  # of file
    digest: str = ""  # to tag it with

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
    step = max(_BLOCK // len(channels), _LEAST_ROWS)
    for first in range(0, len(channels[0]), step):
        yield np.column_stack([channel[first : first + step] for channel in channels])


def _labels(order: Order, rate: int, form: Form) -> Labels:
    """Carry the input's labels over to a result of that `form`, as far as they still hold."""
    clip = order.utterance.clip
    assert clip
    own = clip.labels()
    tags = own.tags | {"software": f"{SOFTWARE} {order.digest}".strip()}
    if (timecode := timecode_of(own)) is not None:
        tags["time_reference"] = str(round((timecode / rate + clip.start) * form.rate))
    labels = Labels(tags, own.layout if own.layout.bit_count() == form.channels else 0)
    if lost := labels_lost(labels, order.kind):
        log.warning("utterance %s loses %s in %s. A .wav file keeps that", order.utterance.key, lost, order.kind)
    return labels


@dataclass(frozen=True)
class AudioWorker:
    """Enhances each channel of a recording, and encodes the result."""

    description: Description
    engine: Enhancer
    bits: int | None
    scratch: Path
    jobs: int

    def _enhanced(self, utterance: Utterance, channel: int, samples: Signal, rate: int) -> Signal:
        utterance = replace(utterance, sides=sides_at(utterance, channel))
        in_parallel = partial(ordered_map, jobs=self.jobs)
        enhanced = gathered(enhanced_audio(utterance, samples, rate, self.description, self.engine, in_parallel))
        if warning := removal_warning(samples, enhanced):
            log.warning("utterance %s: %s", utterance.key, warning)
        return enhanced

    def __call__(self, order: Order) -> Draft:
        utterance, clip = order.utterance, order.utterance.clip
        assert clip
        with blaming(utterance.origin, utterance.key):
            noisy, form = clip.decode(every_channel=True)
            if len(noisy[0]) * len(noisy) > MAX_OUTPUT_SAMPLES:
                raise InputError(f"the audio has over {MAX_OUTPUT_SAMPLES} samples. Cut it into segments")
        channels = [self._enhanced(utterance, n, own, form.rate) for n, own in enumerate(noisy, clip.channel or 0)]
        mel = self.engine.audio_config(form.rate)
        frames = mel.count_frames(round(len(noisy[0]) * mel.sample_frequency / form.rate))
        if (gain := headroom(_blocks(channels))) < _NOTABLE_GAIN:
            log.warning("utterance %s is %.1f dB quieter, so as not to clip", utterance.key, -20 * np.log10(gain))
        blocks = (np.float32(gain) * block for block in _blocks(channels))
        is_short = len(channels[0]) * len(channels) <= _IN_MEMORY
        target = io.BytesIO() if is_short else self.scratch / secrets.token_hex(8)
        with blaming(utterance.origin, utterance.key):
            subtype = subtype_for(order.kind, form.subtype, self.bits)
            new_form = Form(self.engine.output_rate(form.rate), len(channels), subtype)
            write_blocks(target, blocks, new_form, order.kind, _labels(order, form.rate, new_form))
        return Draft(utterance.key, target if isinstance(target, Path) else target.getvalue(), frames)
