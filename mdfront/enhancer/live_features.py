"""Running a mask and an imputer over an utterance that is still arriving."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mdfront.arrays import Array, LazySignal, Rows, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse
from mdfront.features.filterbank import to_log_power
from mdfront.features.harmonics import WINDOW_SECONDS
from mdfront.features.spectrum import frame_starts
from mdfront.methods.chain import Chain
from mdfront.methods.masks.noise import RunningNoise
from mdfront.methods.observation import Observation, Past
from mdfront.network.base import STRIDE
from mdfront.network.prediction import Prediction
from mdfront.network.running import HELD, NEEDED, RunningNetwork
from mdfront.priors.level import RunningLevel
from mdfront.waveform.dry_wet import RunningShares

Self = TypeVar("Self", bound="Pipeline")


class Pipeline(ABC):
    """Enhances one recording as it arrives. It works in fixed groups, so that the cuts of the input cannot matter."""

    shared: tuple[Any, ...]  # the parts that never change, such as weights

    @abstractmethod
    def push(self, rows: Array) -> Array:
        """Take samples or frames, and return the output that is ready."""

    @abstractmethod
    def finish(self) -> Array:
        """Return the output that remains. The pipeline is then spent."""

    @abstractmethod
    def wanted(self) -> int:
        """Count the rows that must still come before there can be more output."""

    def fork(self: Self) -> Self:
        """Return a copy that goes on by itself."""
        return copy.deepcopy(self, {id(part): part for part in self.shared})


class Frames(NamedTuple):
    enhanced: Array
    noisy: Array | None = None
    variance: Array | None = None


class LiveFrames(Pipeline):
    """Gathers samples or log-mels into groups of frames, for `_advance`.

    Args:
        group, needed: the frames of a group, and how many more must have come before it is enhanced.
        lag: how many of a group's last frames are returned only with the next.
        harmonics: whether the network reads the audio, in a window that may be wider than a frame.
    """

    def __init__(self, config: MelConfig, group: int, needed: int, lag: int, harmonics: bool) -> None:
        self.config, self.group = config, group
        self.input, self.is_audio = Rows(), True
        self.seen, self.next_stop, self.done = 0, STRIDE + needed, 0  # frames taken; to be taken next; returned
        self.begins = int(frame_starts(range(1), config)[0])  # the first frame's first sample
        wider = round(WINDOW_SECONDS * config.sample_frequency - config.window_size) // 2 + 1
        self.margin = max(0, wider) if harmonics else 0
        self.history = 2 * (config.window_size + self.margin)  # samples; enough for the mirror at the end
        self.look_ahead = (group - 1 + needed + lag) * config.window_shift + self.margin  # samples past a frame's end

    @abstractmethod
    def _advance(self, stop: int, ended: bool) -> Frames:
        """Take the frames from `seen` up to `stop`, and return those that are then final."""

    def wanted(self) -> int:
        if not self.is_audio:
            return self.next_stop - self.input.end
        last_start = self.begins + (self.next_stop - 1) * self.config.window_shift
        return last_start + self.config.window_size + self.margin - self.input.end

    def _next_group(self) -> Frames:
        frames = self._advance(self.next_stop, False)
        self.seen, self.next_stop = self.next_stop, self.next_stop + self.group
        return frames

    def groups(self, rows: Array) -> Iterator[Frames]:
        """Take samples or frames, and yield each group of frames that has become ready."""
        self.is_audio = rows.ndim == 1
        self.input.append(rows)
        while self.wanted() <= 0:
            yield self._next_group()

    def last_groups(self) -> Iterator[Frames]:
        """Yield the frames that remain."""
        count = self.config.count_frames(self.input.end) if self.is_audio else self.input.end
        while self.next_stop <= count:
            yield self._next_group()
        if count:
            yield self._advance(count, True)

    def _joined(self, groups: Iterator[Frames]) -> Array:
        pieces = [frames.enhanced for frames in groups]
        return np.concatenate(pieces) if pieces else np.empty((0, self.config.num_mel_bins), np.float32)

    def push(self, rows: Array) -> Array:
        return self._joined(self.groups(rows))

    def finish(self) -> Array:
        return self._joined(self.last_groups())


class ChainedFrames(LiveFrames):
    """Runs any mask and imputer that can stream. They see `reach` frames on each side."""

    def __init__(self, chain: Chain, reach: int) -> None:
        settings, options = chain.settings, chain.settings.options
        learned = "learned" in (settings.mask, settings.imputer) or settings.denoises_first
        # Smaller groups would spend most of the time in Python. Without a network, nothing waits for later frames.
        super().__init__(settings.config, 2 * STRIDE, NEEDED, reach + (HELD if learned else -NEEDED), learned)
        self.chain, self.reach = chain, reach
        self.network = RunningNetwork(settings.network, self.config) if learned else None
        first_frames = options.noise_frames if options.noise_estimate == "first-frames" else None
        self.tracker = (
            None if settings.mask in ("learned", "band") else RunningNoise(self.config.frame_shift, first_frames)
        )
        self.level, self.shares = RunningLevel(), RunningShares(self.config.frame_shift)
        self.noisy, self.noise, self.predicted = Rows(), Rows(), Rows()
        self.shared = (chain, self.config, *((self.network.network, self.network.adapter) if self.network else ()))

    def _take(self, frames: range) -> tuple[Array, Array | None]:
        """Return the log-mels of some frames, and what the network needs of their audio."""
        if not len(frames):
            return np.empty((0, self.config.num_mel_bins), np.float32), None
        if not self.is_audio:
            return self.input.between(frames.start, frames.stop), None
        self.input.between(max(0, frames.start * self.config.window_shift - self.history), self.input.end)
        samples = LazySignal(self.input.end, self.input.peek)
        harmonics = self.network.network.harmonic_inputs(samples, frames, self.config) if self.network else None
        return analyse(samples, self.config, seed=frames.start, only=frames).log_mel, harmonics

    def _frame_shares(self, rows: slice, noisy: Array, estimate: Array) -> Array:
        """Return the wet shares of the `rows`, which are final. The other frames are context, and are thrown away."""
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
        noisy, harmonics = self._take(range(self.seen, stop))
        self.noisy.append(noisy)
        powers = to_log_power(noisy, self.config)
        if self.tracker and len(noisy):
            self.noise.append(self.tracker(powers))
        if self.network:
            self.predicted.append(self.network.push(powers, harmonics, ended))
        first, last = max(0, self.done - self.reach), (self.predicted if self.network else self.noisy).end
        if (end := last if ended else last - self.reach) <= self.done:
            return Frames(noisy[:0])
        window = self.noisy.between(first, last)
        rows, self.done = slice(self.done - first, end - first), end
        observation = Observation(to_log_power(window, self.config), past=self._past(first, last, rows))
        result = self.chain.apply(window, observation)
        return Frames(result.log_mel[rows], window[rows], None if result.variance is None else result.variance[rows])
