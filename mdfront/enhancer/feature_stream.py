"""Enhancing audio or frames as they arrive."""

import os

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, as_array
from mdfront.enhancer.live_features import LiveFeatures, live_enhancer
from mdfront.enhancer.log_mels import checked_features
from mdfront.errors import InputError
from mdfront.features.config import TOOLS, MelConfig
from mdfront.features.extract import as_samples
from mdfront.methods.options import Options
from mdfront.models.model import Model

_WIDEST_FRAME = 128  # bands
_REACH = 5  # frames on each side that masks and smoothing read; the contrast has little weight further out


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
        self._chain = enhancer.chain
        self.config, self.mask, self.imputer = enhancer.config, enhancer.mask, enhancer.imputer
        if self.config.units != "log" or self.config.scale in TOOLS:
            raise InputError("a stream gives Kaldi's or Lhotse's log-mels. For any other features, use AudioStream")
        self._reach = max(_REACH, 1 + (enhancer.settings.options.smoothing or 0))
        self._utterance = LiveFeatures(self._chain, self._reach)
        self.look_ahead = self._utterance.look_ahead / self.config.sample_frequency

    def _ready(self, utterance: LiveFeatures, ended: bool) -> Array:
        nothing = np.empty((0, self.config.num_mel_bins), np.float32)
        return np.concatenate([nothing, *(frames.enhanced for frames in utterance.drain(ended))])

    def _is_one_channel(self, shape: tuple[int, ...]) -> bool:
        """A short row is a frame, unless audio came before it."""
        if self._utterance.is_audio:
            return 1 in shape
        return shape[1] == 1 or (shape[0] == 1 and shape[1] > max(_WIDEST_FRAME, self.config.num_mel_bins))

    def push(self, chunk: ArrayLike) -> Array:
        """Take mono audio (floats in ±1, or int16) or (frames, bands) log-mels. Gives the frames that are ready."""
        utterance, array = self._utterance, as_array(chunk, "the chunk")
        is_audio = array.ndim == 1 or (array.ndim == 2 and self._is_one_channel(array.shape))
        rows = as_samples(array) if is_audio else checked_features(array, self.config)
        if len(rows):
            if utterance.is_audio not in (None, is_audio):
                raise InputError("the stream was given both audio and frames. Keep to one until finish()")
            utterance.is_audio = is_audio
            utterance.input.append(rows)
        return self._ready(utterance, False)

    def finish(self) -> Array:
        """Give the frames that remain. The stream is then ready for another utterance."""
        utterance, self._utterance = self._utterance, LiveFeatures(self._chain, self._reach)
        return self._ready(utterance, True)
