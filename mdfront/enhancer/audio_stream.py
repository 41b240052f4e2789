"""Enhancing live audio into live audio."""

import os

from numpy.typing import ArrayLike

from mdfront.arrays import Array
from mdfront.enhancer.arguments import checked_rate
from mdfront.enhancer.live_audio import LiveAudio
from mdfront.enhancer.live_features import live_enhancer
from mdfront.errors import InputError
from mdfront.features.extract import as_samples
from mdfront.methods.options import Options
from mdfront.models.model import Model

_RATES = 8000, 192_000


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
        self._enhancer = live_enhancer(None, model, mask, imputer, options)
        self.mask, self.imputer = self._enhancer.mask, self._enhancer.imputer
        self._recording = LiveAudio(self._enhancer, rate)
        self.delay = self._recording.delay

    def push(self, chunk: ArrayLike) -> Array:
        """Take any number of samples, as floats in ±1 or int16. Gives the float32 samples that are ready."""
        if len(samples := as_samples(chunk)):
            self._recording.add(samples)
        return self._recording.drain(False)

    def finish(self) -> Array:
        """Give the samples that remain. The stream is then ready for another recording."""
        recording, self._recording = self._recording, LiveAudio(self._enhancer, self.rate)
        return recording.drain(True)
