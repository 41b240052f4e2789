"""Decoding all the microphones of a recording."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, LazySignal, Signal, stretch_of
from mdfront.enhancer.windows import require_few_microphones
from mdfront.errors import InputError
from mdfront.io.audio.clips import Audio, Clip, channels_of
from mdfront.sources.audio import AudioSource
from mdfront.sources.base import Utterance

log = logging.getLogger(__name__)

_SLACK_SECONDS, _SLACK_SHARE = 1.0, 0.01  # by the larger of which an array's files may differ in length


class Microphones(NamedTuple):
    """The chosen channels of a whole recording, of one length, with the reference first."""

    audio: Audio
    numbers: list[int]


def _fitted(signal: Signal, length: int) -> Signal:
    def read(first: int, last: int) -> Array:
        known = signal[first:last]
        return np.pad(known, (0, last - first - len(known)))

    return signal if len(signal) == length else LazySignal(length, read)


class MicrophoneReader:
    """Decodes the microphones of a source's recordings, and keeps the last, so that none is decoded twice."""

    def __init__(self, recordings: AudioSource) -> None:
        self.recordings, self.flags = recordings, recordings.context.flags
        self._last: dict[tuple[str, int | None], Microphones] = {}

    def _decoded(self, locations: list[str], listed: Clip) -> tuple[dict[int, Signal], int, Audio]:
        """Return the chosen channels by number, the number of the `listed` file's first, and what that file is."""
        signals: dict[int, Signal] = {}
        files: dict[str, Audio] = {}
        count = first = 0
        for location in locations:
            clip = replace(listed, location=location, complete=listed.complete and location == listed.location)
            with clip.opened() as (sound, labels):
                files[location] = Audio([], sound.form, location, labels)
                if sound.form.rate != (rate := files[locations[0]].form.rate):
                    raise InputError(f"it is at {sound.form.rate} Hz, and {locations[0]} at {rate}. Resample one")
                numbers = range(count, count + sound.form.channels)
                chosen = [n for n in numbers if n in (self.flags.channels or numbers)]
                require_few_microphones(len(signals) + len(chosen))
                if chosen:
                    signals |= zip(chosen, channels_of(sound, [n - count for n in chosen]), strict=True)
            first, count = count if location == listed.location else first, numbers.stop
        if beyond := [n for n in (*self.flags.channels, self.flags.reference or 0) if n >= count]:
            raise InputError(f"there is no channel {beyond[0]}. Choose among 0..{count - 1}")
        return signals, first, files.get(listed.location, files[location])

    def _read(self, recording: str, clip: Clip) -> Microphones:
        locations = [clip.location] if clip.data is not None else self.recordings.microphones(recording)
        signals, first, audio = self._decoded(locations, clip)
        reference = next(n for n in (self.flags.reference, clip.channel, first, *self.flags.channels) if n in signals)
        numbers, length, rate = sorted(signals, key=reference.__ne__), len(signals[reference]), audio.form.rate
        for n in numbers:
            if abs(len(signals[n]) - length) > max(_SLACK_SECONDS * rate, _SLACK_SHARE * length):
                raise InputError(
                    f"of {', '.join(locations[:3])}{' and more' * (len(locations) > 3)}, channel {n} lasts "
                    f"{len(signals[n]) / rate:.1f} s, and channel {reference} {length / rate:.1f} s. "
                    "If they are one array's, leave the odd one out with --channels; if not, rename them"
                )
        if len(numbers) == 1:
            log.warning("%s has one channel, so there is nothing to beamform", clip.location)
        return Microphones(audio._replace(channels=[_fitted(signals[n], length) for n in numbers]), numbers)

    def __call__(self, utterance: Utterance) -> Microphones:
        """Decode the whole of an utterance's recording. Unless one was chosen, the listed file is the reference."""
        assert isinstance(utterance.audio, Clip)
        identity = utterance.recording or utterance.key, utterance.audio.channel
        if identity not in self._last:
            self._last.clear()
            self._last[identity] = self._read(identity[0], utterance.audio)
        return self._last[identity]

    def rate_of(self, utterance: Utterance) -> int:
        """Return the rate of an utterance's recording."""
        return self(utterance).audio.form.rate

    def heard(self, utterance: Utterance) -> Audio:
        """Return an utterance's stretch of each microphone."""
        assert isinstance(utterance.audio, Clip)
        audio = self(utterance).audio
        start, stop = utterance.audio.span(audio.form.rate, len(audio.channels[0]))
        return audio._replace(channels=[stretch_of(channel, start, stop) for channel in audio.channels])
