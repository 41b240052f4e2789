"""Enhancing live audio into live audio."""

import os
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, as_array
from mdfront.enhancer.arguments import checked_rate
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.live_audio import ChainedAudio, LiveAudio
from mdfront.enhancer.live_settings import KEPT, live_enhancer, rehearsal
from mdfront.enhancer.muting import Gate, SampleMutes
from mdfront.enhancer.steps.running import SteppedAudio, has_audio_steps
from mdfront.errors import InputError
from mdfront.features.config import FULL_SCALE, MelConfig
from mdfront.features.extract import as_samples
from mdfront.methods.options import Options
from mdfront.models.model import Model
from mdfront.waveform.stft import require_live_rate

Packet = TypeVar("Packet")

_BYTES = bytes, bytearray, memoryview


def _bands_at(enhancer: Enhancer, rate: int) -> MelConfig:
    """Return the bands of a stream. It is not resampled, so they are analysed at its own rate."""
    config, model = replace(enhancer.audio_config(rate), snip_edges=False), enhancer.settings.model
    if config.sample_frequency == rate:
        return config
    if not model.general:
        raise InputError(
            f"{model.name} was trained at {config.sample_frequency:g} Hz, but the stream is at {rate}. "
            f"Resample it, as with ffmpeg -ar {config.sample_frequency:g}"
        )
    return replace(config, sample_frequency=rate, high_freq=config.top_freq)


def _gated(pipeline: LiveAudio) -> Gate:
    mutes = SampleMutes(pipeline.rate) if pipeline.synthesiser.strength else None
    return Gate(pipeline, mutes, lambda first, count, muted: np.zeros(count, np.float32), np.empty(0, np.float32))


@lru_cache(maxsize=KEPT)
def _unused_pipeline(enhancer: Enhancer, rate: int) -> LiveAudio:
    """Build the pipeline of which streams are forks, and load its kernels."""
    if not enhancer.settings.options.bounded:
        raise InputError("live audio cannot fill in missing bands. Use enhance_audio, or another mask")
    resynthesis = enhancer.resynthesis(_bands_at(enhancer, rate))
    pipeline = SteppedAudio(resynthesis) if has_audio_steps(resynthesis.chain.settings) else ChainedAudio(resynthesis)
    _gated(pipeline).push(rehearsal(rate, 2 * pipeline.delay))
    return pipeline


def _samples_of(packet: Any) -> Array:
    """Return a packet as an array. Bytes hold little-endian int16."""
    if not isinstance(packet, _BYTES):
        return as_array(packet, "the packet")
    if len(data := bytes(packet)) % 2:
        raise InputError(f"the packet has {len(data)} bytes. Give whole 16-bit samples")
    return np.frombuffer(data, "<i2")


def _like(packet: Any, dtype: np.dtype, samples: Array) -> Any:
    """Give float32 samples the type of a packet, whose own samples had `dtype`."""
    if dtype.kind == "i":
        samples = np.minimum(np.maximum(np.rint(samples * FULL_SCALE["kaldi"]), -32768), 32767)
    samples = samples.astype(dtype)
    if isinstance(packet, _BYTES):
        return type(packet)(samples.tobytes())
    if isinstance(packet, list | tuple):
        return type(packet)(samples.tolist())
    return packet.new_tensor(samples) if hasattr(packet, "new_tensor") else samples


class AudioStream:
    """Enhances live mono audio at `rate` into audio, in constant memory. The result does not depend on its cuts.

    The other arguments are those of `Enhancer`. Feed a recording by `push`, whose output is aligned with the input and
    lags by `delay` seconds at most, or by `process`, whose output is later by exactly that.
    """

    def __init__(
        self,
        rate: int = 16000,
        *,
        model: Model | str | os.PathLike[str] | None = None,
        mask: str | None = None,
        imputer: str | None = None,
        options: Options | None = None,
    ) -> None:
        self.rate = rate = checked_rate(rate)
        require_live_rate(rate)
        enhancer = live_enhancer(None, model, mask, imputer, options)
        self.mask, self.imputer = enhancer.mask, enhancer.imputer
        self._unused = _unused_pipeline(enhancer, rate)
        self.delay = self._unused.delay / rate
        self._start()

    def _start(self) -> None:
        self._gate, self._waiting = _gated(self._unused), np.zeros(self._unused.delay, np.float32)
        self._has_pushed = False
        self._last_packet: tuple[Any, np.dtype] | None = None

    def push(self, chunk: ArrayLike) -> Array:
        """Take any number of samples, as floats in ±1 or int16. Returns the float32 samples that are ready."""
        if self._last_packet:
            raise InputError("the stream was given both process() and push(). Keep to one until finish()")
        samples, self._has_pushed = as_samples(chunk), True
        return self._gate.push(samples)

    def process(self, packet: Packet) -> Packet:
        """Take a packet, and return one of the same length and type. The first `delay` seconds are silence.

        A packet is as for `push`, or bytes of little-endian int16.
        """
        if self._has_pushed:
            raise InputError("the stream was given both push() and process(). Keep to one until finish()")
        array = _samples_of(packet)
        if len(new := self._gate.push(samples := as_samples(array))):
            self._waiting = np.concatenate([self._waiting, new])
        ready, self._waiting = self._waiting[: len(samples)], self._waiting[len(samples) :]
        self._last_packet = packet, array.dtype
        return _like(packet, array.dtype, ready.reshape(array.shape))

    def finish(self) -> Any:
        """Return the samples that remain, as the last call would have. The stream is then ready for a new recording."""
        rest = self._gate.finish()
        if self._last_packet:
            rest = _like(*self._last_packet, np.concatenate([self._waiting, rest]))
        self._start()
        return rest
