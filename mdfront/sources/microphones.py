"""Decoding all the microphones of a recording, and putting them on one clock."""

import logging
from dataclasses import replace
from typing import NamedTuple

from mdfront.arrays import Signal, stretch_of
from mdfront.enhancer.devices import Microphones, lined_up
from mdfront.enhancer.windows import require_few_microphones
from mdfront.errors import InputError
from mdfront.features.resampling import resample
from mdfront.io.audio.clips import MAX_OVERSHOOT, Audio, Clip, channels_of
from mdfront.sources.audio import AudioFile, AudioSource
from mdfront.sources.base import Utterance

log = logging.getLogger(__name__)


class ArrayAudio(NamedTuple):
    """The chosen channels of a whole recording. Both fields hold the same signals."""

    audio: Audio  # with the form and the labels of the file that was listed
    microphones: Microphones


class MicrophoneReader:
    """Decodes the microphones of a source's recordings, and keeps the last, so that none is decoded twice."""

    def __init__(self, recordings: AudioSource) -> None:
        self.recordings, self.flags = recordings, recordings.context.flags
        self._last: dict[tuple[str, int | None], ArrayAudio] = {}

    def _decoded(self, locations: list[str], listed: Clip) -> tuple[dict[int, Signal], list[Audio]]:
        """Return the chosen channels by number, and for every channel what its file is."""
        signals: dict[int, Signal] = {}
        files: list[Audio] = []
        for location in locations:
            clip = replace(listed, location=location, complete=listed.complete and location == listed.location)
            with clip.opened() as (sound, labels):
                numbers = range(len(files), len(files) + sound.form.channels)
                files += [Audio([], sound.form, location, labels)] * len(numbers)
                chosen = [n for n in numbers if n in (self.flags.channels or numbers)]
                require_few_microphones(len(signals) + len(chosen))
                if chosen:
                    signals |= zip(chosen, channels_of(sound, [n - numbers.start for n in chosen]), strict=True)
        if beyond := [n for n in (*self.flags.channels, self.flags.reference or 0) if n >= len(files)]:
            raise InputError(f"there is no channel {beyond[0]}. Choose among 0..{len(files) - 1}")
        return signals, files

    def _read(self, recording: str, clip: Clip, is_final: bool) -> ArrayAudio:
        """Decode and align the microphones. They start with `clip` if that `is_final`, or else with the earliest."""
        locations = [clip.location] if clip.data is not None else self.recordings.microphones(recording)
        if len(locations) > 1:
            log.info("recording %s: joining %s", recording, ", ".join(locations))
        signals, files = self._decoded(locations, clip)
        if len(signals) == 1:
            log.warning("%s has one channel, so there is nothing to beamform", clip.location)
        listed = next((n for n, file in enumerate(files) if file.location == clip.location), 0)
        first = next(n for n in (clip.channel, listed, *self.flags.channels) if n in signals)
        numbers, rate = sorted(signals, key=first.__ne__), files[listed].form.rate
        channels = {n: resample(signals[n], files[n].form.rate, rate) for n in numbers}
        microphones = lined_up(channels, rate, self.flags.reference, {n: files[n].location for n in numbers}, is_final)
        if not is_final and microphones.earliest != first:
            log.info("%s starts first, so the result keeps its times", files[microphones.earliest].location)
            return self._read(recording, replace(clip, location=files[microphones.earliest].location), True)
        return ArrayAudio(files[listed]._replace(channels=microphones.signals), microphones)

    def __call__(self, utterance: Utterance) -> ArrayAudio:
        """Decode the whole of an utterance's recording."""
        assert isinstance(utterance.audio, Clip)
        identity = utterance.recording or utterance.key, utterance.audio.channel
        if identity not in self._last:
            self._last.clear()
            are_named = isinstance(self.recordings, AudioFile) and self.flags.more_inputs
            has_times = bool(self.flags.rttm or self.flags.segments or not are_named)  # A table may get some later.
            self._last[identity] = self._read(identity[0], utterance.audio, is_final=has_times)
        return self._last[identity]

    def rate_of(self, utterance: Utterance) -> int:
        """Return the rate of an utterance's recording."""
        return self(utterance).audio.form.rate

    def span(self, utterance: Utterance) -> tuple[int, int]:
        """Return an utterance's first sample and the one after its last. A diariser's turn is cut at the end."""
        clip, audio = utterance.audio, self(utterance).audio
        assert isinstance(clip, Clip)
        length = len(audio.channels[0])
        seconds = length / audio.form.rate
        if self.flags.rttm and (clip.end or 0) > seconds:
            if (clip.end or 0) > seconds + MAX_OVERSHOOT:
                log.warning("%s runs past the recording's %.2f s, and is cut there", utterance.key, seconds)
            clip = replace(clip, start=min(clip.start, seconds), end=None)
        return clip.span(audio.form.rate, length)

    def heard(self, utterance: Utterance) -> Audio:
        """Return an utterance's stretch of each microphone."""
        audio, (start, stop) = self(utterance).audio, self.span(utterance)
        return audio._replace(channels=[stretch_of(channel, start, stop) for channel in audio.channels])
