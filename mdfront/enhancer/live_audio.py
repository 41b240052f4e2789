"""Enhancing audio that is still arriving, into audio."""

from abc import abstractmethod

import numpy as np

from mdfront.arrays import Array, LazySignal, Rows
from mdfront.enhancer.live_features import ChainedFrames, Frames, LiveFrames, Pipeline
from mdfront.enhancer.resynthesis import Resynthesis
from mdfront.features.filterbank import to_log_power
from mdfront.kernels.jit import kernel
from mdfront.waveform.dry_wet import RunningShares
from mdfront.waveform.stft import OVERLAP, stft_for

REACH = 2  # frames that the contrast and the smoothing wait for; each more adds to the delay


@kernel
def _without_offset(samples: Array, state: Array, memory: int) -> Array:
    """Subtract the mean so far, which forgets after `memory` samples. `state` is that mean and its count."""
    centred, (mean, count) = np.empty_like(samples), state
    for i, sample in enumerate(samples):
        count = min(count + 1, memory)
        mean += (sample - mean) * (1 / count)
        centred[i] = sample - mean
    state[0], state[1] = mean, count
    return centred


class LiveAudio(Pipeline):
    """Makes samples from each group of `frames`, by `_stretch`. `delay` is the most samples by which they lag."""

    def __init__(self, frames: LiveFrames, resynthesis: Resynthesis) -> None:
        self.frames, self.config, self.synthesiser = frames, frames.config, resynthesis.synthesiser
        self.rate = round(self.config.sample_frequency)
        self.stft = stft_for(self.rate, self.config)
        self.samples, self.offset, self.done = Rows(), np.zeros(2), 0
        self.delay = frames.look_ahead + (self.config.window_size + self.stft.size) // 2 + self.config.window_shift
        self.shared = (*frames.shared, self.synthesiser, self.stft)

    def _keep(self, frames: Frames) -> None:
        """Note what `_stretch` will need of new frames."""

    @abstractmethod
    def _stretch(self, start: int, end: int, ended: bool) -> Array:
        """Return the changed samples from `start`, which is a multiple of the STFT's hop, up to `end`."""

    def _covered(self, frames: int) -> int:
        """Count the samples whose windows all lie among so many frames."""
        config, stft = self.config, self.stft
        last_centre = self.frames.begins + (frames - 1) * config.window_shift + config.window_size // 2
        return (last_centre - stft.size // 2 + stft.hop) // stft.hop * stft.hop

    def wanted(self) -> int:
        return self.frames.wanted()

    def push(self, rows: Array) -> Array:
        if self.synthesiser.strength:
            rows = _without_offset(rows, self.offset, self.rate)
        self.samples.append(rows)
        pieces = []
        for frames in self.frames.groups(rows):
            self._keep(frames)
            if (end := self._covered(self.frames.done)) > self.done:
                pieces.append(self._stretch(self.done, end, False))
                self.done = end
        return pieces[0] if len(pieces) == 1 else np.concatenate([rows[:0], *pieces])

    def finish(self) -> Array:
        for frames in self.frames.last_groups():
            self._keep(frames)
        if not self.frames.done:
            return self.samples.peek(0, self.samples.end)
        return self._stretch(self.done, self.samples.end, True)


class ChainedAudio(LiveAudio):
    """Runs any mask and imputer that can stream."""

    def __init__(self, resynthesis: Resynthesis) -> None:
        super().__init__(ChainedFrames(resynthesis.chain, max(REACH, resynthesis.options.smoothing or 0)), resynthesis)
        self.noisy, self.estimate, self.variance, self.frame_shares = (Rows() for _ in range(4))
        self.track_shares = RunningShares(self.config.frame_shift)
        self.history = self.stft.hop * (OVERLAP + self.synthesiser.context)  # samples

    def _keep(self, frames: Frames) -> None:
        if frames.noisy is None:
            return
        self.noisy.append(frames.noisy)
        self.estimate.append(frames.enhanced)
        if frames.variance is not None:
            self.variance.append(frames.variance)
        if self.synthesiser.dry_wet:
            powers = (to_log_power(log_mel, self.config) for log_mel in (frames.noisy, frames.enhanced))
            self.frame_shares.append(self.track_shares(*powers))

    def _stretch(self, start: int, end: int, ended: bool) -> Array:
        self.samples.between(max(0, start - self.history - self.stft.size), end)
        first = max(0, int(self.stft.places(np.array(start - self.history))))
        first = min(first, self.noisy.end - 1)
        noisy, estimate = (rows.between(first, rows.end) for rows in (self.noisy, self.estimate))
        variance, shares = (
            rows.between(first, rows.end) if rows.end else None for rows in (self.variance, self.frame_shares)
        )
        change = self.synthesiser.change(noisy, estimate, variance, shares, first)
        return change.stretch(LazySignal(self.samples.end, self.samples.peek), self.rate, start, end - start).copy()
