"""Enhancing one recording into a file."""

import io
import logging
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal, without_offset
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.features.resynthesis import audio_config, headroom, output_rate, removal_warning
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.sound import Form
from mdfront.io.audio.writer import SOFTWARE, subtype_for, write_blocks
from mdfront.io.spool import gathered
from mdfront.methods.chain import Chain, is_long
from mdfront.runs.front_end import process
from mdfront.runs.parallel import ordered_map
from mdfront.runs.pieces import Piece, audio_pieces
from mdfront.runs.utterances import Utterance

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


def _of_channel(side: object, channel: int) -> object:
    return replace(side, channel=channel) if isinstance(side, Clip) and side.form().channels > 1 else side


@dataclass(frozen=True)
class AudioWorker:
    """If `any_rate`, each recording is analysed at the rate that suits it, whatever the others have."""

    description: Description
    chain: Chain
    any_rate: bool
    bits: int | None
    scratch: Path
    jobs: int
    _chains: dict[float, Chain] = field(default_factory=dict)

    def _for_rate(self, rate: int) -> tuple[Description, Chain]:
        description, wanted = self.description, audio_config(rate).sample_frequency
        if not self.any_rate or wanted == description.mel.sample_frequency:
            return description, self.chain
        mel = replace(description.mel, sample_frequency=wanted)
        if wanted not in self._chains:
            self._chains[wanted] = self.chain.with_config(mel)
        return replace(description, layout=replace(description.layout, mel=mel)), self._chains[wanted]

    def _changed(self, utterance: Utterance) -> Iterator[Array]:
        assert utterance.decoded
        samples, rate = utterance.decoded
        description, chain = self._for_rate(rate)
        noisy, _, result = process(utterance, description, chain, for_audio=True)
        return chain.change(noisy.log_mel, result).applied(samples, rate)

    def _piece(self, piece: Piece) -> Array:
        return np.concatenate(list(self._changed(piece.utterance)))[piece.kept]

    def _channel(self, utterance: Utterance, clip: Clip) -> tuple[Signal, Form, int]:
        """The new samples, the file's form at their rate, and the count of frames."""
        with blaming(utterance.origin, utterance.key):
            samples, form = clip.decode()
            rate = form.rate
            if len(samples) * form.channels > MAX_OUTPUT_SAMPLES:
                raise InputError(f"the audio has over {MAX_OUTPUT_SAMPLES} samples. Cut it into segments")
            sides = {name: (at, _of_channel(side, clip.channel or 0)) for name, (at, side) in utterance.sides.items()}
            description, chain = self._for_rate(rate)
        if chain.strength:
            samples = without_offset(samples)
        utterance = replace(utterance, clip=clip, sides=sides)
        mel = description.mel
        new_rate = output_rate(rate, mel, chain.settings.options.bounded)
        frames = mel.count_frames(round(len(samples) * mel.sample_frequency / rate))
        if sides or not is_long(100 * len(samples) // rate):
            blocks = self._changed(replace(utterance, decoded=(samples, rate)))
        else:
            blocks = ordered_map(self._piece, audio_pieces(utterance, samples, rate, new_rate / rate), self.jobs)
        enhanced = gathered(blocks)
        if warning := removal_warning(samples, enhanced):
            log.warning("utterance %s: %s", utterance.key, warning)
        return enhanced, form._replace(rate=new_rate), frames

    def __call__(self, order: Order) -> Draft:
        utterance = order.utterance
        assert utterance.clip
        chosen = utterance.clip.channel
        first, form, frames = self._channel(utterance, replace(utterance.clip, channel=chosen or 0))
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
