"""Enhancing audio that is still arriving, into audio."""

from dataclasses import replace

import numpy as np

from mdfront.arrays import Array, LazySignal, Rows
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.live_features import Frames, LiveFeatures
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import to_log_power
from mdfront.kernels.jit import kernel
from mdfront.waveform.dry_wet import RunningShares
from mdfront.waveform.stft import OVERLAP, stft_for

_REACH = 2  # frames on each side for the contrast and the smoothing; more would pass 200 ms


@kernel
def _without_offset(samples: Array, state: Array, memory: int) -> Array:
    """Subtract the mean so far, which forgets after `memory` samples. `state` is that mean and its count."""
    centred = np.empty_like(samples)
    for i, sample in enumerate(samples):
        state[1] = min(state[1] + 1, memory)
        state[0] += (sample - state[0]) / state[1]
        centred[i] = sample - state[0]
    return centred


def _bands_at(enhancer: Enhancer, rate: int) -> MelConfig:
    """A stream is not resampled, so its bands are analysed at its own rate."""
    config, model = replace(enhancer.audio_config(rate), snip_edges=False), enhancer.settings.model
    if config.sample_frequency == rate:
        return config
    if not model.general:
        raise InputError(
            f"{model.name} was trained at {config.sample_frequency:g} Hz, but the stream is at {rate}. "
            f"Resample it, as with ffmpeg -ar {config.sample_frequency:g}"
        )
    return replace(config, sample_frequency=rate, high_freq=config.top_freq)


class LiveAudio:
    """One recording's past. It makes output after each fixed group of frames, so that the input's cuts cannot matter.

    `delay` is the most by which the output lags, in seconds.
    """

    def __init__(self, enhancer: Enhancer, rate: int) -> None:
        if not enhancer.settings.options.bounded:
            raise InputError("live audio cannot fill in missing bands. Use enhance_audio, or another mask")
        self.config = config = _bands_at(enhancer, rate)
        resynthesis = enhancer.resynthesis(config)
        self.rate, self.stft, self.synthesiser = rate, stft_for(rate, config), resynthesis.synthesiser
        self.features = LiveFeatures(resynthesis.chain, max(_REACH, enhancer.settings.options.smoothing or 0))
        self.features.is_audio = True
        self.samples, self.noisy, self.estimate, self.variance, self.frame_shares = (Rows() for _ in range(5))
        self.track_shares = RunningShares(config.frame_shift)
        self.history = self.stft.hop * (OVERLAP + self.synthesiser.context)  # samples
        self.offset, self.done = np.zeros(2), 0
        windows = (config.window_size + self.stft.size) // 2 + config.window_shift
        self.delay = (self.features.look_ahead + windows) / rate

    def add(self, samples: Array) -> None:
        """Take more mono float32 samples."""
        if self.synthesiser.strength:
            samples = _without_offset(samples, self.offset, self.rate)
        self.samples.append(samples)
        self.features.input.append(samples)

    def _keep(self, frames: Frames) -> None:
        self.noisy.append(frames.noisy)
        self.estimate.append(frames.enhanced)
        if frames.variance is not None:
            self.variance.append(frames.variance)
        if self.synthesiser.dry_wet:
            powers = (to_log_power(own, self.config) for own in (frames.noisy, frames.enhanced))
            self.frame_shares.append(self.track_shares(*powers))

    def _covered(self) -> int:
        """Count the samples whose windows all lie among the frames that are known."""
        config, stft = self.config, self.stft
        last_centre = self.features.begins + (self.noisy.end - 1) * config.window_shift + config.window_size // 2
        return (last_centre - stft.size // 2 + stft.hop) // stft.hop * stft.hop

    def _up_to(self, end: int) -> Array:
        start, self.done = self.done, end
        self.samples.between(max(0, start - self.history - self.stft.size), end)
        samples = LazySignal(self.samples.end, self.samples.peek)
        if not self.noisy.end:
            return samples[start:end].copy()
        first = max(0, int(self.stft.places(np.array(start - self.history))))
        first = min(first, self.noisy.end - 1)
        noisy, estimate = (rows.between(first, rows.end) for rows in (self.noisy, self.estimate))
        variance, shares = (
            rows.between(first, rows.end) if rows.end else None for rows in (self.variance, self.frame_shares)
        )
        change = self.synthesiser.change(noisy, estimate, variance, shares, first)
        return change.stretch(samples, self.rate, start, end - start)

    def drain(self, ended: bool) -> Array:
        """Return the samples that have become ready: all that remain, if the input has `ended`."""
        pieces = [np.empty(0, np.float32)]
        for frames in self.features.drain(ended):
            if len(frames.noisy):
                self._keep(frames)
                if not ended and self._covered() > self.done:
                    pieces.append(self._up_to(self._covered()))
        if ended and self.samples.end > self.done:
            pieces.append(self._up_to(self.samples.end))
        return np.concatenate(pieces)
