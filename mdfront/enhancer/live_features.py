"""Running a mask and an imputer over an utterance that is still arriving."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, LazySignal, Rows, as_float32
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError, require_type
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse
from mdfront.features.filterbank import to_log_power
from mdfront.features.harmonics import WINDOW_SECONDS
from mdfront.features.spectrum import frame_starts
from mdfront.methods.chain import Chain
from mdfront.methods.masks.noise import RunningNoise
from mdfront.methods.observation import Observation, Past
from mdfront.methods.options import Options
from mdfront.methods.table import IMPUTERS, MASKS, look_up, streaming
from mdfront.models.model import Model
from mdfront.network.base import LOOK_AHEAD, STRIDE
from mdfront.network.prediction import Prediction
from mdfront.network.running import NEEDED, RunningNetwork
from mdfront.priors.level import RunningLevel
from mdfront.waveform.dry_wet import RunningShares

_GROUP = 2 * STRIDE  # frames at a time; fewer would spend most of the time in Python


class Frames(NamedTuple):
    noisy: Array
    enhanced: Array
    variance: Array | None


def live_enhancer(
    config: MelConfig | None,
    model: Model | str | os.PathLike[str] | None,
    mask: str | None,
    imputer: str | None,
    options: Options | None,
) -> Enhancer:
    """Build an enhancer with the causal network, and refuse methods that need whole utterances."""
    for name, table, kind in ((mask, MASKS, "mask"), (imputer, IMPUTERS, "imputer")):
        if not callable(name):
            require_type(name, str, kind, optional=True)
        if name and not look_up(table, name, kind).streams:
            able = ", ".join(streaming(table))
            raise InputError(f"the {name} {kind} needs whole utterances. For a stream, choose one of {able}")
    require_type(options, Options, "options", optional=True)
    if options and options.noise_density:
        raise InputError("noise_density needs whole utterances. For a stream, leave it out")
    options = replace(options or Options(), causal=True)
    return Enhancer(config, model=model, mask=mask, imputer=imputer, options=options)


class LiveFeatures:
    """One utterance's past. It takes the frames in fixed groups, so that the cuts of the input cannot matter."""

    def __init__(self, chain: Chain, reach: int) -> None:
        """`reach` is how many frames on each side the methods get to see."""
        settings, options = chain.settings, chain.settings.options
        self.chain, self.config, self.reach = chain, settings.config, reach
        learned = "learned" in (settings.mask, settings.imputer) or settings.denoises_first
        self.network = RunningNetwork(settings.network, self.config) if learned else None
        first_frames = options.noise_frames if options.noise_estimate == "first-frames" else None
        self.tracker = (
            None if settings.mask in ("learned", "band") else RunningNoise(self.config.frame_shift, first_frames)
        )
        self.level, self.shares = RunningLevel(), RunningShares(self.config.frame_shift)
        self.input, self.noisy, self.noise, self.predicted = Rows(), Rows(), Rows(), Rows()
        self.is_audio: bool | None = None
        self.done = 0
        # A frame's samples begin at `begins` past its number of shifts. The harmonics' window may be wider.
        size = self.config.window_size
        self.begins = int(frame_starts(range(1), self.config)[0])
        self.margin = max(0, round(WINDOW_SECONDS * self.config.sample_frequency - size) // 2 + 1) * learned
        waited = reach + _GROUP - 1 + (LOOK_AHEAD - NEEDED) * learned
        self.look_ahead = waited * self.config.window_shift + self.margin  # samples past the end of a frame

    def complete(self, ended: bool) -> int:
        """Count the frames that the input holds."""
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
        harmonics = self.network.network.harmonic_inputs(samples, frames, self.config) if self.network else None
        return analyse(samples, self.config, seed=frames.start, only=frames).log_mel, harmonics

    def _frame_shares(self, rows: slice, noisy: Array, estimate: Array) -> Array:
        """Only the `rows` are final. The others are context, and are thrown away."""
        shares = np.zeros(len(noisy), np.float32)
        shares[rows] = self.shares(noisy[rows], estimate[rows])
        return shares

    def _past(self, first: int, last: int, rows: slice) -> Past:
        noise = self.noise.between(first, last) if self.tracker else None
        if not self.network:
            return Past(self.level, noise)
        fields = as_float32(self.predicted.between(first, last).transpose(1, 0, 2))
        return Past(self.level, noise, Prediction(*fields), partial(self._frame_shares, rows))

    def _advance(self, stop: int, ended: bool) -> Frames:
        noisy, harmonics = self._take(range(self.noisy.end, stop))
        self.noisy.append(noisy)
        powers = to_log_power(noisy, self.config)
        if self.tracker and len(noisy):
            self.noise.append(self.tracker(powers))
        if self.network:
            self.predicted.append(self.network.push(powers, harmonics, ended))
        first, last = max(0, self.done - self.reach), (self.predicted if self.network else self.noisy).end
        if (end := last if ended else last - self.reach) <= self.done:
            return Frames(noisy[:0], noisy[:0], None)
        window = self.noisy.between(first, last)
        rows, self.done = slice(self.done - first, end - first), end
        observation = Observation(to_log_power(window, self.config), past=self._past(first, last, rows))
        result = self.chain.apply(window, observation)
        return Frames(window[rows], result.log_mel[rows], None if result.variance is None else result.variance[rows])

    def drain(self, ended: bool) -> Iterator[Frames]:
        """Yield each group of frames that has become ready: all that remain, if the input has `ended`."""
        complete = self.complete(ended)
        while (stop := (self.noisy.end + STRIDE - NEEDED) // _GROUP * _GROUP + STRIDE + NEEDED) <= complete:
            yield self._advance(stop, False)
        if ended and complete:
            yield self._advance(complete, True)
