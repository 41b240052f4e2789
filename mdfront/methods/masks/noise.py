"""Estimates of the noise in each cell, from the noisy log-mels alone."""

import numpy as np

from mdfront.arrays import Array, as_float32, log_mean_exp, quantile, row_means
from mdfront.features.config import LOG_FLOOR
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, sigmoid, u64

_START_SECONDS = 3.0
_START_SHARE = 0.25  # of the first seconds' values lie under the starting estimate
_MEMORY_SECONDS = 1.0
_PRESENCE_MARGIN = 1.5  # nats above the noise at which speech is as likely as not
_PRESENCE_SLOPE = 3.0
_STUCK = 0.85  # No speech fills a band this steadily for two seconds: the noise has risen.
_LARGEST_STEP = 3.0  # nats
_SILENT = 14.0  # nats under the mean power lies digital silence, which says nothing of the noise


def first_frames_noise(noisy: Array, frames: int) -> Array:
    """Josifovski's estimate: the mean magnitude of the first frames, throughout."""
    return as_float32(np.tile(2 * log_mean_exp(noisy[:frames] / 2), (len(noisy), 1)))


@kernel
def follow_noise(noisy: Array, state: Array, rate: float) -> Array:
    """Average the cells into the noise, each as far as speech is absent from it. Gives every frame's.

    `state` stacks the noise and the recent presence of speech, and is updated.
    """
    track, noise, recent = np.empty_like(noisy), state[0], state[1]
    for t in span(len(noisy)):
        for band in span(len(noise)):
            gap = noisy[t, band] - noise[band]
            presence = sigmoid(f32(_PRESENCE_SLOPE) * (gap - f32(_PRESENCE_MARGIN)))
            recent[band] += f32(rate) * (presence - recent[band])
            weight = f32(1) if recent[band] > f32(_STUCK) else f32(1) - presence
            noise[band] += f32(rate) * weight * min(max(gap, f32(-_LARGEST_STEP)), f32(_LARGEST_STEP))
            track[t, band] = noise[band]
    return track


@kernel
def _follow_both_ways(noisy: Array, start: Array, rate: float) -> Array:
    """The mean of a pass forwards from the noise `start`, and one back from where that ends."""
    frames, bands = noisy.shape
    state, backwards = np.zeros((2, bands), np.float32), np.empty_like(noisy)
    for band in span(bands):
        state[0, band] = start[band]
    for t in span(frames):
        for band in span(bands):
            backwards[t, band] = noisy[u64(frames - 1) - t, band]
    track = follow_noise(noisy, state, rate)
    back_track = follow_noise(backwards, state, rate)
    for t in span(frames):
        for band in span(bands):
            track[t, band] = (track[t, band] + back_track[u64(frames - 1) - t, band]) / f32(2)
    return track


def tracked_noise(noisy: Array, frame_shift: float) -> Array:
    """A tracker driven by speech-presence probability, run forwards and then backwards.

    It starts from the quiet cells of the first seconds, so the recording may open with speech.
    """
    loudness = row_means(noisy)
    sounding = loudness > log_mean_exp(loudness) - _SILENT
    audible = noisy if sounding.all() else noisy[sounding]
    noise = quantile(audible[: int(1000 * _START_SECONDS / frame_shift)], _START_SHARE)
    track = _follow_both_ways(audible, noise, frame_shift / 1000 / _MEMORY_SECONDS)
    return track if audible is noisy else track[np.maximum(np.cumsum(sounding) - 1, 0)]


class RunningNoise:
    """Either estimate from past frames alone, a few frames at a time. It starts anew after digital silence."""

    def __init__(self, frame_shift: float, first_frames: int | None) -> None:
        self.rate, self.first_frames = frame_shift / 1000 / _MEMORY_SECONDS, first_frames
        self.state, self.seen = np.empty((2, 0), np.float32), 0

    def _average(self, noisy: Array) -> None:
        """Take these frames into the mean magnitude."""
        total = np.logaddexp.reduce(noisy / 2)
        if self.seen:
            total = np.logaddexp(total, self.state[0] / 2 + np.log(self.seen))
        self.state[0] = 2 * (total - np.log(self.seen + len(noisy)))

    def __call__(self, noisy: Array) -> Array:
        if not self.seen or self.state[0].max() < LOG_FLOOR + 1:
            self.state, self.seen = np.stack([noisy[-1], np.zeros_like(noisy[0])]), 0
        if self.first_frames is not None and self.seen < self.first_frames:
            self._average(noisy[: self.first_frames - self.seen])
        self.seen += len(noisy)
        if self.first_frames is None and noisy.mean() > self.state[0].mean() - _SILENT:
            return follow_noise(noisy, self.state, max(self.rate, 1 / (self.seen + 1)))
        return np.tile(self.state[0], (len(noisy), 1))
