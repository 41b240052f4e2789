"""The audio of a run that beamforms: all the microphones of each recording, and who speaks when."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array, LazySignal, Signal
from mdfront.enhancer.windows import require_few_microphones
from mdfront.errors import InputError
from mdfront.io.audio.clips import Clip, channels_of
from mdfront.io.audio.microphones import arrays_among, microphones_beside, without_headset
from mdfront.io.audio.sound import Form
from mdfront.io.kaldi.data_dir import parse_segments
from mdfront.io.rttm import SpeakerTurn, as_segments, read_rttm, turns_in
from mdfront.runs.recordings import Recordings

log = logging.getLogger(__name__)

_SLACK_SECONDS, _SLACK_SHARE = 1.0, 0.01  # by the larger of which an array's files may differ in length


@dataclass(frozen=True)
class ArrayOptions:
    """The command line's flags of the same names. `microphones` are files that were named one by one."""

    channels: tuple[int, ...] | None = None
    reference: int | None = None
    rttm: str | None = None
    microphones: tuple[str, ...] = ()


class Microphones(NamedTuple):
    """The chosen channels of a recording, of one length, with the reference first."""

    signals: list[Signal]
    numbers: list[int]
    form: Form


def _fitted(signal: Signal, length: int) -> Signal:
    def read(first: int, last: int) -> Array:
        known = signal[first:last]
        return np.pad(known, (0, last - first - len(known)))

    return signal if len(signal) == length else LazySignal(length, read)


class ArrayRecordings(Recordings):
    """With an RTTM file and no segments, each turn is an utterance. `cut` then holds `segments` and `utt2spk`."""

    def __init__(self, options: ArrayOptions, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.options, self.cut = options, None
        self.turns = self._read_turns(options.rttm) if options.rttm else None
        if self.turns and self.segments is None:
            self.cut, self.turns = as_segments(self.turns), None
            self.segments, self.segments_file = parse_segments(self.cut[0]), options.rttm

    def _read_turns(self, rttm: str) -> dict[str, list[SpeakerTurn]]:
        if self.segments is not None:
            return turns_in({segment.recording for segment in self.segments.values()}, rttm)
        if (keys := self.keys()) is None:
            raise InputError(
                f"--rttm needs recordings that can be looked up, and {self.name} is an archive. Give an scp"
            )
        if not (self.table or self.tree) and len(turns := read_rttm(rttm)) == 1:
            return turns  # One file and one recording belong together, whatever their names.
        return turns_in(keys, rttm)

    def keys(self) -> list[str] | None:
        if self.segments is None and not (self.table or self.tree):
            first, *_ = arrays_among([Path(name) for name in self.locations("", self.name)])
            return ["_".join(first.stem.split())]
        return super().keys()

    def files(self) -> Iterator[str]:
        yield from super().files()
        yield from () if self.table or self.tree else self.locations("", self.name)
        yield str(self.options.rttm)

    def recording_of(self, key: str) -> str:
        """Return the name of an utterance's recording."""
        return key if self.segments is None else self.segments[key].recording

    def turns_by_recording(self, speakers: dict[str, str] | None) -> dict[str, list[SpeakerTurn]]:
        """Say who speaks when: by the RTTM file, or else by the segments and their `speakers`."""
        if self.turns:
            return self.turns
        turns = defaultdict(list)
        for key, segment in (self.segments or {}).items():
            speaker = (speakers or {}).get(key, key)
            turns[segment.recording].append(SpeakerTurn(speaker, segment.start, segment.end or np.inf))
        return dict(turns)

    def locations(self, recording: str, location: str) -> list[str]:
        """List where the microphones of a recording are."""
        if self.options.microphones:
            return list(map(str, without_headset([Path(name) for name in self.options.microphones])))
        return list(map(str, self.tree[recording].files)) if self.tree else microphones_beside(location)

    def _decoded(self, clips: Sequence[Clip], listed: Clip) -> tuple[dict[int, Signal], int, Form]:
        """Return the chosen channels by number, the number of the `listed` file's first, and that file's form."""
        signals: dict[int, Signal] = {}
        forms: dict[str, Form] = {}
        count = first = 0
        for clip in clips:
            with clip.opened() as sound:
                form = forms[clip.location] = sound.form
                if form.rate != (rate := forms[clips[0].location].rate):
                    raise InputError(f"it is at {form.rate} Hz, and {clips[0].location} at {rate}. Resample one")
                numbers = range(count, count + form.channels)
                chosen = [n for n in numbers if self.options.channels is None or n in self.options.channels]
                require_few_microphones(len(signals) + len(chosen))
                if chosen:
                    signals |= zip(chosen, channels_of(sound, [n - count for n in chosen]), strict=True)
            for note in sound.notes:
                log.warning("%s: %s", clip.location, note)
            first, count = count if clip.location == listed.location else first, numbers.stop
        if beyond := [n for n in (*(self.options.channels or ()), self.options.reference or 0) if n >= count]:
            raise InputError(f"there is no channel {beyond[0]}. Choose among 0..{count - 1}")
        return signals, first, forms.get(listed.location, form)

    def microphones(self, key: str, clip: Clip) -> Microphones:
        """Decode the whole of an utterance's recording. Unless one was chosen, the listed file is the reference."""
        locations = [clip.location] if clip.data is not None else self.locations(self.recording_of(key), clip.location)
        signals, first, form = self._decoded([replace(clip, location=location) for location in locations], clip)
        choices = self.options.reference, clip.channel, first, *(self.options.channels or ())
        reference = next(n for n in choices if n in signals)
        numbers, length = sorted(signals, key=reference.__ne__), len(signals[reference])
        for n in numbers:
            if abs(len(signals[n]) - length) > max(_SLACK_SECONDS * form.rate, _SLACK_SHARE * length):
                raise InputError(
                    f"of {', '.join(locations[:3])}{' and more' * (len(locations) > 3)}, channel {n} lasts "
                    f"{len(signals[n]) / form.rate:.1f} s, and channel {reference} {length / form.rate:.1f} s. "
                    "If they are one array's, leave the odd one out with --channels; if not, rename them"
                )
        return Microphones([_fitted(signals[n], length) for n in numbers], numbers, form._replace(channels=1))
