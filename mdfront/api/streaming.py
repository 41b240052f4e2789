"""Enhancing audio or frames as they arrive."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, LazySignal, Rows, as_array, as_float32
from mdfront.errors import InputError, require_type
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse, as_samples
from mdfront.features.filterbank import to_log_power
from mdfront.features.harmonics import WINDOW_SECONDS
from mdfront.features.spectrum import frame_starts
from mdfront.methods.chain import Chain
from mdfront.methods.masks.noise import RunningNoise
from mdfront.methods.observation import Observation, Past
from mdfront.methods.options import Options
from mdfront.methods.settings import choose_settings
from mdfront.methods.table import IMPUTERS, MASKS, look_up, streaming
from mdfront.models.model import Model
from mdfront.network.base import LOOK_AHEAD, STRIDE
from mdfront.network.prediction import Prediction
from mdfront.network.running import NEEDED, RunningNetwork
from mdfront.priors.level import RunningLevel

_GROUP = 2 * STRIDE  # frames at a time; fewer would spend most of the time in Python
_WIDEST_FRAME = 128  # bands
_REACH = 5  # frames on each side that masks and smoothing read; the contrast has little weight further out


class _Utterance:
    """One utterance's past. It takes the frames in fixed groups, so that the cuts of the input cannot matter."""

    def __init__(self, chain: Chain, learned: bool, reach: int) -> None:
        self.chain, self.config, self.reach, options = chain, chain.config, reach, chain.settings.options
        self.network = RunningNetwork(chain.settings.network, self.config) if learned else None
        first_frames = options.noise_frames if options.noise_estimate == "first-frames" else None
        self.tracker = (
            None if chain.settings.mask in ("learned", "band") else RunningNoise(self.config.frame_shift, first_frames)
        )
        self.level = RunningLevel()
        self.input, self.noisy, self.noise, self.predicted = Rows(), Rows(), Rows(), Rows()
        self.is_audio: bool | None = None
        self.done = 0
        # A frame's samples begin at `begins` past its number of shifts. The harmonics' window may be wider.
        size = self.config.window_size
        self.begins = int(frame_starts(range(1), self.config)[0])
        self.margin = max(0, round(WINDOW_SECONDS * self.config.sample_frequency - size) // 2 + 1) * learned

    def complete(self, ended: bool) -> int:
        """How many frames the input holds."""
        if not self.is_audio:
            return self.input.end
        if ended:
            return self.config.count_frames(self.input.end)
        return 1 + (self.input.end - self.begins - self.config.window_size - self.margin) // self.config.window_shift

    def _take(self, frames: range) -> tuple[Array, Array | None]:
        """Their log-mels, and what the network needs of their audio."""
        if not len(frames):
            return np.empty((0, self.config.num_mel_bins), np.float32), None
        if not self.is_audio:
            return self.input.between(frames.start, frames.stop), None
        history = 2 * (self.config.window_size + self.margin)  # enough for the mirror at the end
        self.input.between(max(0, frames.start * self.config.window_shift - history), self.input.end)
        samples = LazySignal(self.input.end, self.input.peek)
        heard = self.network.network.listen(samples, frames, self.config) if self.network else None
        return analyse(samples, self.config, seed=frames.start, only=frames).log_mel, heard

    def _past(self, first: int, last: int) -> Past:
        noise = self.noise.between(first, last) if self.tracker else None
        if not self.network:
            return Past(self.level, noise)
        fields = as_float32(self.predicted.between(first, last).transpose(1, 0, 2))
        return Past(self.level, noise, Prediction(*fields))

    def _advance(self, stop: int, ended: bool) -> Array:
        noisy, heard = self._take(range(self.noisy.end, stop))
        self.noisy.append(noisy)
        powers = to_log_power(noisy, self.config)
        if self.tracker and len(noisy):
            self.noise.append(self.tracker(powers))
        if self.network:
            self.predicted.append(self.network.push(powers, heard, ended))
        first, last = max(0, self.done - self.reach), (self.predicted if self.network else self.noisy).end
        if (end := last if ended else last - self.reach) <= self.done:
            return noisy[:0]
        window = self.noisy.between(first, last)
        observation = Observation(to_log_power(window, self.config), past=self._past(first, last))
        result = self.chain.apply(window, observation).log_mel
        start, self.done = self.done, end
        return result[start - first : end - first]

    def drain(self, ended: bool) -> Array:
        results, complete = [np.empty((0, self.config.num_mel_bins), np.float32)], self.complete(ended)
        while (stop := (self.noisy.end + STRIDE - NEEDED) // _GROUP * _GROUP + STRIDE + NEEDED) <= complete:
            results.append(self._advance(stop, False))
        if ended and complete:
            results.append(self._advance(complete, True))
        return np.concatenate(results) if len(results) > 1 else results[0]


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
        for name, table, kind in ((mask, MASKS, "mask"), (imputer, IMPUTERS, "imputer")):
            require_type(name, str, kind, optional=True)
            if name and not look_up(table, name, kind).streams:
                able = ", ".join(streaming(table))
                raise InputError(f"the {name} {kind} needs whole utterances. For a stream, choose one of {able}")
        require_type(options, Options, "options", optional=True)
        options = options or Options()
        settings = choose_settings(config, model, mask, imputer, replace(options, causal=True))
        self._chain = Chain(settings)
        self.config, self.mask, self.imputer = settings.config, settings.mask, settings.imputer
        learned = "learned" in (self.mask, self.imputer)
        reach = max(_REACH, 1 + (options.smoothing or 0))
        self._plan = self._chain, learned, reach
        self._utterance = _Utterance(*self._plan)
        frames = reach + _GROUP - 1 + (LOOK_AHEAD - NEEDED) * learned
        self.look_ahead = (frames * self.config.window_shift + self._utterance.margin) / self.config.sample_frequency

    def _is_one_channel(self, shape: tuple[int, ...]) -> bool:
        """A short row is a frame, unless audio came before it."""
        if self._utterance.is_audio:
            return 1 in shape
        return shape[1] == 1 or (shape[0] == 1 and shape[1] > max(_WIDEST_FRAME, self.config.num_mel_bins))

    def push(self, chunk: ArrayLike) -> Array:
        """Take mono audio (floats in ±1, or int16) or (frames, bands) log-mels. Gives the frames that are ready."""
        utterance, array = self._utterance, as_array(chunk, "the chunk")
        is_audio = array.ndim == 1 or (array.ndim == 2 and self._is_one_channel(array.shape))
        rows = as_samples(array) if is_audio else self._chain.checked(array)
        if len(rows):
            if utterance.is_audio not in (None, is_audio):
                raise InputError("the stream was given both audio and frames. Keep to one until finish()")
            utterance.is_audio = is_audio
            utterance.input.append(rows)
        return utterance.drain(False)

    def finish(self) -> Array:
        """Give the frames that remain. The stream is then ready for another utterance."""
        utterance, self._utterance = self._utterance, _Utterance(*self._plan)
        return utterance.drain(True)
