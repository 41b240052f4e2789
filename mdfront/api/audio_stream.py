"""Enhancing live audio into live audio."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mdfront.api.arguments import checked_rate
from mdfront.arrays import Array, LazySignal, Rows
from mdfront.errors import InputError
from mdfront.features.extract import as_samples
from mdfront.features.resynthesis import OVERLAP, Change, Refinement, audio_config, filter_for
from mdfront.kernels.jit import kernel
from mdfront.methods.chain import Chain
from mdfront.methods.dry_wet import MEMORY_SECONDS, frame_measures, frame_shares
from mdfront.methods.live import Frames, LiveUtterance, live_chain
from mdfront.methods.options import Options
from mdfront.models.model import Model

_RATES = 8000, 192_000
_REACH = 2  # frames on each side for the contrast and the smoothing; more would pass 200 ms


@kernel
def _without_offset(samples: Array, state: Array, memory: int) -> Array:
    """Less their mean so far, which forgets after `memory` samples. `state` is that mean and its count."""
    centred = np.empty_like(samples)
    for i, sample in enumerate(samples):
        state[1] = min(state[1] + 1, memory)
        state[0] += (sample - state[0]) / state[1]
        centred[i] = sample - state[0]
    return centred


class _Recording:
    """It makes its output after each of the utterance's fixed groups, so that the cuts of the input cannot matter."""

    def __init__(self, chain: Chain, rate: int) -> None:
        self.chain, self.rate, self.stft = chain, rate, filter_for(rate, chain.config)
        self.utterance = LiveUtterance(chain, max(_REACH, chain.settings.options.smoothing or 0), for_audio=True)
        self.utterance.is_audio = True
        self.samples, self.noisy, self.enhanced = Rows(), Rows(), Rows()
        self.measures, self.shares, self.deviations = Rows(), Rows(), Rows()
        self.history = self.stft.hop * (OVERLAP + (chain.refiner.CONTEXT if chain.refiner else 0))  # samples
        self.offset, self.done = np.zeros(2), 0

    def add(self, samples: Array) -> None:
        if self.chain.strength:
            samples = _without_offset(samples, self.offset, self.rate)
        self.samples.append(samples)
        self.utterance.input.append(samples)

    def _keep(self, frames: Frames) -> None:
        self.noisy.append(frames.noisy)
        self.enhanced.append(frames.enhanced)
        if self.chain.refiner and frames.variance is not None:
            self.deviations.append(np.sqrt(frames.variance))
        if self.chain.blends_audio and frames.variance is not None:
            shares = self.chain.cell_shares(frames.noisy, frames.enhanced, frames.variance)
            self.shares.append(self._frame_shares(frames)[:, None] * shares)

    def _frame_shares(self, frames: Frames) -> Array:
        shift = self.chain.config.frame_shift
        first = max(0, self.measures.end - round(1000 * MEMORY_SECONDS / shift))
        self.measures.append(frame_measures(frames.noisy, frames.enhanced))
        recent = self.measures.between(first, self.measures.end)
        return frame_shares(recent, shift, causal=True)[-len(frames.noisy) :]

    def _covered(self) -> int:
        """The samples whose windows all lie among the frames that are known."""
        config, stft = self.chain.config, self.stft
        last_centre = self.utterance.begins + (self.noisy.end - 1) * config.window_shift + config.window_size // 2
        return (last_centre - stft.size // 2 + stft.hop) // stft.hop * stft.hop

    def _up_to(self, end: int) -> Array:
        chain, start = self.chain, self.done
        self.samples.between(max(0, start - self.history - self.stft.size), end)
        samples, self.done = LazySignal(self.samples.end, self.samples.peek), end
        if not self.noisy.end:
            return samples[start:end].copy()
        first = max(0, int(self.stft.places(np.array(start - self.history))))
        first = min(first, self.noisy.end - 1)
        noisy, enhanced = (rows.between(first, rows.end) for rows in (self.noisy, self.enhanced))
        shares = self.shares.between(first, self.shares.end) if self.shares.end else None
        refinement = None
        if chain.refiner:
            refinement = Refinement(chain.refiner, self.deviations.between(first, self.deviations.end))
        change = Change(noisy, enhanced, chain.config, chain.strength, True, shares, refinement, first)
        return change.stretch(samples, self.rate, start, end - start)

    def drain(self, ended: bool) -> Array:
        pieces = [np.empty(0, np.float32)]
        for frames in self.utterance.drain(ended):
            if len(frames.noisy):
                self._keep(frames)
                if not ended and self._covered() > self.done:
                    pieces.append(self._up_to(self._covered()))
        if ended and self.samples.end > self.done:
            pieces.append(self._up_to(self.samples.end))
        return np.concatenate(pieces)


class AudioStream:
    """Enhances live mono audio at `rate` into audio, in constant memory. The result does not depend on its cuts.

    The other arguments are those of `Enhancer`. The output is aligned with the input and in the end as long.
    `delay` is the most by which it lags, in seconds.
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
        if not _RATES[0] <= rate <= _RATES[1]:
            raise InputError(f"the rate is {rate} Hz. Give a stream audio at {_RATES[0]} to {_RATES[1]}")
        usual = audio_config(rate)
        config = (
            usual if rate == usual.sample_frequency else replace(usual, sample_frequency=rate, high_freq=usual.top_freq)
        )
        self._chain = live_chain(config, model, mask, imputer, options)
        if not self._chain.settings.options.bounded:
            raise InputError("live audio cannot fill in missing bands. Use enhance_audio, or another mask")
        self.mask, self.imputer = self._chain.settings.mask, self._chain.settings.imputer
        self._recording = recording = _Recording(self._chain, rate)
        windows = (config.window_size + recording.stft.size) // 2 + config.window_shift
        self.delay = (recording.utterance.look_ahead + windows) / rate

    def push(self, chunk: ArrayLike) -> Array:
        """Take any number of samples, as floats in ±1 or int16. Gives the float32 samples that are ready."""
        if len(samples := as_samples(chunk)):
            self._recording.add(samples)
        return self._recording.drain(False)

    def finish(self) -> Array:
        """Give the samples that remain. The stream is then ready for another recording."""
        recording, self._recording = self._recording, _Recording(self._chain, self.rate)
        return recording.drain(True)
