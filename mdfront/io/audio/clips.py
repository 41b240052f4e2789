"""Audio files, the commands that make them, and tables of either."""

import itertools
import logging
import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO, NamedTuple

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.errors import InputError, blaming
from mdfront.features.extract import MAX_AMPLITUDE
from mdfront.io.audio.formats import HEAD_BYTES, KALDIIO_MARK, SUFFIXES, has_header
from mdfront.io.audio.sound import Form, Labels, Sound, require_short
from mdfront.io.inputs import Stream, open_file, open_input, read_exactly, split_offset
from mdfront.io.kaldi.specifiers import parse_rspecifier
from mdfront.io.kaldi.tables import Table
from mdfront.io.spool import Spool, gathered, gathered_columns, reader_of, spooled
from mdfront.io.text import read_lines

log = logging.getLogger(__name__)

MAX_PIPED_BYTES = 1 << 32
MAX_OVERSHOOT = 0.5  # seconds by which Kaldi lets a segment pass the end of its recording
RUNS = itertools.count()  # for `Clip.run`
_BLOCK = 1 << 20
_BYTES_A_SECOND = 32_000


def read_wav_record(stream: Stream) -> bytes:
    """Read one recording from inside an archive: a WAV file, or any file after kaldiio's mark and its length."""
    header = read_exactly(stream, len(KALDIIO_MARK) + 1)
    if header.startswith(KALDIIO_MARK):
        return read_exactly(stream, int.from_bytes(read_exactly(stream, header[-1]), "little"))
    if not header.startswith(b"RIFF"):
        raise InputError(f"the record starts with {header!r}, so is not WAV audio. Give a table of audio")
    header += read_exactly(stream, 8 - len(header))
    return header + read_exactly(stream, struct.unpack("<4xI", header)[0])


def _chunks_of(stream: Stream) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_BLOCK):
        if (size := size + len(chunk)) > MAX_PIPED_BYTES:
            raise InputError("the command gave over 4 GiB of audio. Cut the recording into shorter ones")
        yield chunk


def fetch(location: str) -> bytes | Spool:
    """Read the whole of a command's output, a pipe, or a record in an archive."""
    with open_input(location) as stream:
        if split_offset(location)[1] is not None:
            return read_wav_record(stream)
        return spooled(_chunks_of(stream))


@lru_cache(maxsize=1)  # The segments of a recording come one after another.
def _fetch_once(location: str, run: int) -> bytes | Spool:
    return fetch(location)


def _checked(blocks: Iterator[Array], chosen: Sequence[int], rate: int) -> Iterator[Array]:
    count = 0
    for block in blocks:
        count += len(block)
        require_short(count, rate)
        samples = block if len(chosen) == block.shape[1] else block[:, chosen]
        if len(samples) and not max(samples.max(), -samples.min()) <= MAX_AMPLITUDE:
            raise InputError("the audio holds NaN, infinite or huge samples. Write it again")
        yield samples


def channels_of(sound: Sound, chosen: Sequence[int], span: tuple[int, int] | None = None) -> list[Signal]:
    """Decode some channels, in rising order, in one pass: whole, or between two samples."""
    require_short(span[1] - span[0] if span else sound.exact_length() or 0, sound.form.rate)
    blocks = sound.stretch(*span) if span else sound.blocks()
    return gathered_columns(_checked(blocks, chosen, sound.form.rate), len(chosen))


def _copied(whole: Signal, first: int, last: int) -> Signal:
    return gathered(whole[start : min(start + _BLOCK, last)].copy() for start in range(first, last, _BLOCK))


# The last recordings that had to be decoded whole for a segment, with their notes.
_decoded: dict[object, tuple[list[Signal], list[str]]] = {}
_KEPT_RECORDINGS = 2


class Audio(NamedTuple):
    """Decoded channels, and what is known of the file that they are from."""

    channels: list[Signal]
    form: Form
    location: str
    labels: Labels
    start: float = 0.0  # seconds into the file
    first_channel: int = 0  # its number in the file

    def decode(self) -> "Audio":
        """Return itself, so that it can stand in for a `Clip`."""
        return self

    def signal(self) -> tuple[Signal, int]:
        """Return the samples of the first channel, and their rate."""
        return self.channels[0], self.form.rate

    def size(self) -> int:
        """Count its bytes."""
        return 4 * sum(map(len, self.channels))


@dataclass(frozen=True)
class Clip:
    """Where a stretch of audio is. It is decoded only on request, so workers can share that cost."""

    location: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    complete: bool = False  # whether to read its labels too, and every channel unless one was chosen
    data: bytes | Spool | None = field(default=None, repr=False)
    run: int | None = None  # Clips that share this may share the output of their command, or of its decoder.

    def _source(self) -> IO[bytes]:
        if self.data is not None:
            return reader_of(self.data)
        if os.path.isfile(self.location):
            return open_file(self.location)
        return reader_of(fetch(self.location) if self.run is None else _fetch_once(self.location, self.run))

    @contextmanager
    def opened(self) -> Iterator[tuple[Sound, Labels]]:
        """Open the whole recording, whatever the stretch and the channel. Its notes are logged after the block."""
        from mdfront.io.audio.decoders import labels_of, open_sound  # Runs on archives never need libsndfile.

        with self._source() as source, blaming(self.location), ExitStack() as stack:
            labels = labels_of(source) if self.complete else Labels({})
            source.seek(0)
            yield (sound := open_sound(source, self.location, stack)), labels
        for note in sound.notes:
            log.warning("%s: %s", self.location, note)

    def form(self) -> Form:
        """Read the recording's rate, channels and kind of sample."""
        with self.opened() as (sound, _):
            return sound.form

    def size(self) -> int:
        """Estimate its bytes."""
        if self.data is not None:
            return len(self.data)
        if self.end is not None:
            return round(_BYTES_A_SECOND * (self.end - self.start))
        return os.path.getsize(self.location) if os.path.isfile(self.location) else 0

    def span(self, rate: int, frames: int) -> tuple[int, int]:
        """Return the stretch's first sample and the one after its last, in a recording of so many `frames`."""
        length = frames / rate
        if self.start > length or (self.end or 0) > length + MAX_OVERSHOOT:
            raise InputError(f"the segment lies beyond the recording's {length:.2f} s. Mend the segments file")
        return int(self.start * rate + 0.5), frames if self.end is None else min(frames, int(self.end * rate + 0.5))

    def _decoded_whole(self, sound: Sound, chosen: Sequence[int]) -> list[Signal]:
        identity = self.location, self.run, tuple(chosen), self.data
        if self.run is None or identity not in _decoded:
            while len(_decoded) >= _KEPT_RECORDINGS:
                del _decoded[next(iter(_decoded))]
            _decoded[identity] = channels_of(sound, chosen), sound.notes
        channels, sound.notes = _decoded[identity]
        return channels

    def _channels(self, sound: Sound, chosen: Sequence[int]) -> list[Signal]:
        rate, length = sound.form.rate, sound.exact_length()
        if not self.start and self.end is None:
            return channels_of(sound, chosen)
        if length is not None and (sound.is_verified or (self.end is not None and self.end * rate <= length)):
            first, last = self.span(rate, length)
            channels = channels_of(sound, chosen, (first, last))
            if len(channels[0]) == last - first:
                return channels
        channels = self._decoded_whole(sound, chosen)
        return [_copied(whole, *self.span(rate, len(whole))) for whole in channels]

    def decode(self) -> Audio:
        """Decode the chosen channel. With none chosen it is the first, or if `complete` every one."""
        with self.opened() as (sound, labels):
            count = sound.form.channels
            chosen = range(count) if self.complete and self.channel is None else [self.channel or 0]
            if self.channel is None and count > len(chosen):
                advice = "Choose with --channel, or join an array's with mdfront enhance --beamform"
                log.warning("%s has %d channels; using the first. %s", self.location, count, advice)
            if chosen[-1] >= count:
                raise InputError(f"there is no channel {self.channel}. Choose one of 0..{count - 1}")
            return Audio(self._channels(sound, chosen), sound.form, self.location, labels, self.start, chosen[0])

    def read(self) -> tuple[Array, int]:
        """Return the samples of one channel in memory, however long, and their rate."""
        samples, rate = self.decode().signal()
        return samples[:], rate


class AudioTable(Table[Clip]):
    """A wav.scp, or an archive of WAV files."""

    def __init__(self, rspecifier: str) -> None:
        super().__init__(rspecifier)
        self.run = next(RUNS)

    def _load(self, location: str) -> Clip:
        return Clip(location, run=self.run)

    def _read(self, stream: Stream) -> Array:
        return np.frombuffer(read_wav_record(stream), np.uint8)

    def _wrap(self, record: Array) -> Clip:
        return Clip(self.name, data=record.tobytes())


def holds_audio(rspecifier: str) -> bool:
    """Say whether a table is of audio. A pipe can be read only once, so is taken for features."""
    spec = parse_rspecifier(rspecifier)
    if spec.kind == "htk" or not os.path.isfile(spec.target):
        return False
    if spec.kind == "ark":
        with open_file(spec.target) as stream:
            return has_header(stream.read(HEAD_BYTES).partition(b" ")[2])
    for _, line in itertools.islice(read_lines(spec.target), 3):
        location = line.split(maxsplit=1)[-1]
        if location.lower().endswith(SUFFIXES):
            return True
        with suppress(InputError), open_input(location) as stream:
            return has_header(stream.read(HEAD_BYTES))
    return "wav" in os.path.basename(spec.target)
