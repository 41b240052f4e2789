"""Enhancing audio or frames as they arrive."""

import os
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, as_array
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.live_features import ChainedFrames, LiveFrames
from mdfront.enhancer.live_settings import KEPT, live_enhancer, rehearsal
from mdfront.enhancer.log_mels import checked_features
from mdfront.enhancer.muting import FrameMutes, Gate, SampleMutes
from mdfront.enhancer.steps.running import SteppedFrames, has_steps
from mdfront.errors import InputError
from mdfront.features.config import TOOLS, MelConfig
from mdfront.features.extract import analyse, as_samples
from mdfront.methods.options import Options
from mdfront.models.model import Model
from mdfront.waveform.dry_wet import DryWet

_WIDEST_FRAME = 128  # bands
_REACH = 5  # frames on each side that masks and smoothing read; the contrast has little weight further out
_SILENT_FRAMES = 128  # They repeat through a mute.


@lru_cache(maxsize=KEPT)
def _silence(config: MelConfig) -> Array:
    """Return the frames of digital silence, with any dither."""
    return analyse(np.zeros(1, np.float32), config, only=range(_SILENT_FRAMES)).log_mel


def _gated(pipeline: LiveFrames, is_audio: bool, options: Options) -> Gate:
    config, is_on = pipeline.config, options.strength != 0
    if not is_audio:
        no_frames = np.empty((0, config.num_mel_bins), np.float32)
        return Gate(pipeline, FrameMutes(config) if is_on else None, lambda _, count, muted: muted[:count], no_frames)
    mutes = SampleMutes(config.sample_frequency) if is_on else None
    return Gate(pipeline, mutes, partial(_silent_frames, _silence(config)), np.empty(0, np.float32), config)


def _silent_frames(silence: Array, first: int, count: int, _: Array) -> Array:
    return silence[np.arange(first, first + count) % len(silence)]


@lru_cache(maxsize=KEPT)
def _unused_pipeline(enhancer: Enhancer) -> LiveFrames:
    """Build the pipeline of which streams are forks, and load its kernels."""
    settings, options, config = enhancer.settings, enhancer.settings.options, enhancer.settings.config
    pipeline: LiveFrames
    if has_steps(settings) and options.bounded:
        strength = 1.0 if options.strength is None else options.strength
        pipeline = SteppedFrames(settings, _REACH, DryWet(config) if settings.blends_features else strength)
    else:
        pipeline = ChainedFrames(enhancer.chain, max(_REACH, 1 + (options.smoothing or 0)))
    samples = rehearsal(config.sample_frequency, 2 * pipeline.look_ahead + config.window_size)
    for rows in (samples, checked_features(analyse(samples, config).log_mel, config)):
        _gated(pipeline, rows.ndim == 1, options).push(rows)
    return pipeline


class Stream:
    """Enhances live input in constant memory. The result does not depend on how the input is cut.

    The arguments are those of `Enhancer`, and the network is the causal one. `look_ahead` is the most
    input, in seconds past the end of a frame, that must come before that frame is returned.
    """

    def __init__(
        self,
        config: MelConfig | None = None,
        *,
        model: Model | str | os.PathLike[str] | None = None,
        mask: str | None = None,
        imputer: str | None = None,
        options: Options | None = None,
    ) -> None:
        enhancer = live_enhancer(config, model, mask, imputer, options)
        self.config, self.mask, self.imputer = enhancer.config, enhancer.mask, enhancer.imputer
        if self.config.units != "log" or self.config.scale in TOOLS:
            raise InputError("a stream gives Kaldi's or Lhotse's log-mels. For any other features, use AudioStream")
        self._unused, self._options = _unused_pipeline(enhancer), enhancer.settings.options
        self.look_ahead = self._unused.look_ahead / self.config.sample_frequency
        self._no_frames = np.empty((0, self.config.num_mel_bins), np.float32)
        self._gate: Gate | None = None  # It depends on whether audio or frames come.

    def _is_one_channel(self, shape: tuple[int, ...]) -> bool:
        """Say whether a matrix is audio. A short row is a frame, unless audio came before it."""
        if self._gate and self._gate.framing:
            return 1 in shape
        return shape[1] == 1 or (shape[0] == 1 and shape[1] > max(_WIDEST_FRAME, self.config.num_mel_bins))

    def push(self, chunk: ArrayLike) -> Array:
        """Take mono audio (floats in ±1, or int16) or (frames, bands) log-mels. Returns the frames that are ready."""
        array = as_array(chunk, "the chunk")
        is_audio = array.ndim == 1 or (array.ndim == 2 and self._is_one_channel(array.shape))
        rows = as_samples(array) if is_audio else checked_features(array, self.config)
        if not len(rows):
            return self._no_frames
        self._gate = self._gate or _gated(self._unused, is_audio, self._options)
        if is_audio != bool(self._gate.framing):
            raise InputError("the stream was given both audio and frames. Keep to one until finish()")
        return self._gate.push(rows)

    def finish(self) -> Array:
        """Return the frames that remain. The stream is then ready for another utterance."""
        gate, self._gate = self._gate, None
        return gate.finish() if gate else self._no_frames
