"""FLAC, MP3, Ogg, M4A, video and the rest, by FFmpeg's libraries through PyAV."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import av
import av.logging
import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.formats import HEADERLESS, ends_whole
from mdfront.io.audio.sound import BLOCK, SPEAKERS, Labels, Sound, require_short
from mdfront.io.audio.time_line import TimeLine

# Only containers that hold all their own data. Playlists and their like name other files and addresses.
_CONTAINERS = "mov,matroska,aac,loas,amr,asf,avi,flv,mpeg,mpegts,mxf,ogg,wav,w64,aiff,caf,mp3,flac,ac3,eac3,wv,ape"
_GUESSED_LENGTH = ("aac", "amr", "mp3", "ac3", "eac3", "loas", "mpeg", "mpegts", *HEADERLESS.values())
_OPUS_RATES = (8000, 12000, 16000, 24000, 48000)
_FRAME = 1 << 16  # samples that are converted at a time


class _Nameless:
    """FFmpeg would guess a format from a name's suffix."""

    def __init__(self, source: IO[bytes]) -> None:
        self.read, self.tell, self._seek = source.read, source.tell, source.seek

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return -1


@contextmanager
def _opened(source: IO[bytes], headerless: str | None = None) -> Iterator[Any]:
    source.seek(0)
    options = {"format_whitelist": headerless or _CONTAINERS, "protocol_whitelist": "none"}
    if headerless in ("mulaw", "alaw"):
        options["sample_rate"] = "8000"
    try:
        with av.open(_Nameless(source), "r", headerless, container_options=options, metadata_errors="ignore") as file:
            if not file.streams.audio or file.streams.audio[0].codec_context is None:
                raise InputError("it has no sound that FFmpeg can decode. Give a recording")
            yield file
    except av.FFmpegError as error:
        raise InputError(f"cannot decode the audio: {error.strerror}. Give a whole audio or video file") from None


def read_labels(source: IO[bytes]) -> Labels:
    """Read a file's tags and the places of its channels. A format that FFmpeg does not know has neither."""
    with suppress(InputError), _opened(source) as file:
        track = file.streams.audio[0]
        tags = (track.metadata if file.format.name == "ogg" else {}) | file.metadata
        names = [channel.name for channel in track.layout.channels] if 2 < track.channels <= len(SPEAKERS) else []
        is_known = names == [name for name in SPEAKERS if name in names]
        layout = sum(1 << SPEAKERS.index(name) for name in names) if is_known else 0
        return Labels({name.lower(): text for name, text in tags.items()}, layout)
    return Labels({})


def _subtype(frame: Any, track: Any) -> str:
    """A lossy codec's floats hold no more than 16 bits do."""
    if frame.format.name.startswith("s32"):
        return "PCM_32" if "s32" in track.codec_context.name else "PCM_24"
    return "FLOAT" if frame.format.bits > 16 and track.codec_context.codec.lossless else "PCM_16"


def _rate(frame: Any, file: Any) -> int:
    """FFmpeg decodes all Opus at 48 kHz, but an Ogg file's header has the rate that went in."""
    context = file.streams.audio[0].codec_context
    if file.format.name == "ogg" and (context.extradata or b"").startswith(b"OpusHead"):
        original = int.from_bytes(context.extradata[12:16], "little")
        return next((rate for rate in _OPUS_RATES if 0 < original <= rate), frame.sample_rate)
    return int(frame.sample_rate)


class Compressed(Sound):
    """The first sound track, on the file's time line. `headerless` names the format of a file that does not."""

    def __init__(self, source: IO[bytes], headerless: str | None = None) -> None:
        super().__init__()
        self.source, self.headerless = source, headerless
        with _opened(source, headerless) as file:
            track, count, self.container = file.streams.audio[0], len(file.streams.audio), file.format.name
            first = next(self._frames(file), None)  # A header may give half of AAC's true rate.
            if first is None:
                raise InputError("cannot decode the audio: it has no whole frame. Give a whole audio or video file")
            self._set_form(_rate(first, file), first.layout.nb_channels, _subtype(first, track))
            self.layout, self.claimed = first.layout, self._claim(file, track)
        if count > 1:
            self.notes.append(f"it has {count} sound tracks; using the first")

    def _claim(self, file: Any, track: Any) -> int | None:
        if self.container in _GUESSED_LENGTH and not (self.container == "mp3" and track.start_time):
            return None  # An MP3 with a length tag also says where it starts.
        if track.duration and track.time_base:
            return round(track.duration * track.time_base * self.form.rate)
        if file.duration and len(file.streams) == 1:
            return round(file.duration / av.time_base * self.form.rate)
        return None

    def _require_short(self) -> None:
        """Counting packets is far quicker than decoding them."""
        require_short(self.claimed or 0, self.form.rate)
        if self.claimed is None:
            seconds = 0.0
            with _opened(self.source, self.headerless) as file:
                unit = float(file.streams.audio[0].time_base or 0)
                for packet in file.demux(audio=0):
                    seconds += (packet.duration or 0) * unit
                    require_short(seconds * self.form.rate, self.form.rate)

    def _frames(self, file: Any) -> Iterator[Any]:
        self.damaged, self.last_packet = 0, b""
        for packet in file.demux(audio=0):
            self.damaged += packet.is_corrupt and not self.headerless
            self.last_packet = bytes(packet) or self.last_packet
            try:
                yield from packet.decode()
            except av.FFmpegError:
                self.damaged += 1

    def _as_floats(self, frames: Iterator[Any]) -> Iterator[Array]:
        """Convert frames of one form to the first frame's. A call's rate may change part way."""
        resampler = av.AudioResampler("flt", self.layout, self.form.rate, _FRAME)
        for frame in itertools.chain(frames, [None]):
            if frame is not None:
                frame.pts = None
            for part in resampler.resample(frame):
                yield part.to_ndarray().reshape(-1, self.form.channels)

    def _silence(self, seconds: float) -> Iterator[Array]:
        count, most = round(seconds * self.form.rate), BLOCK // self.form.channels
        for first in range(0, count, most):
            yield np.zeros((min(most, count - first), self.form.channels), np.float32)

    def _on_time_line(self, file: Any) -> Iterator[Array]:
        time_line, filled = TimeLine((file.start_time or 0) / av.time_base if len(file.streams) > 1 else None), 0.0

        def run_of(frame: Any) -> tuple[Any, ...]:
            silence = time_line.silence_so_far(frame.time, frame.samples / frame.sample_rate)
            return silence, frame.format.name, frame.layout.name, frame.sample_rate

        for (silence, *_), frames in itertools.groupby(self._frames(file), run_of):
            yield from self._silence(silence - filled)
            yield from self._as_floats(frames)
            filled = silence
        if time_line.gaps:
            self.notes.append(f"its sound has gaps of {time_line.gaps:.2f} s in all, which are filled with silence")
        if self.claimed is not None:
            self.claimed += round(time_line.late * self.form.rate)

    def blocks(self) -> Iterator[Array]:
        self._require_short()
        found, level = 0, av.logging.get_level()
        av.logging.set_level(av.logging.ERROR)
        av.logging.set_skip_repeated(False)
        try:
            with av.logging.Capture() as messages, _opened(self.source, self.headerless) as file:
                for block in self._on_time_line(file):
                    found += len(block)
                    yield block
        finally:
            av.logging.set_level(level)
        if self.container == "flac" and found < (self.claimed or 0):
            raise InputError(
                f"the audio is truncated: it has {found} of {self.claimed} samples. Write or copy it again"
            )
        self._compare(found, exactly=self.container == "flac")
        if self.damaged and not self.notes:
            self.notes.append(f"{self.damaged} of its packets are truncated or damaged")
        if not ends_whole(self.source, self.container, self.last_packet):
            self.notes.append("it ends inside a packet, or without its end mark; it may be truncated")
        if messages and not self.notes:
            self.notes.append(f"it may be truncated or damaged: {messages[0][2].strip()}")

    def exact_length(self) -> int | None:
        return self.claimed if self.container == "flac" else None

    def stretch(self, first: int, last: int) -> Iterator[Array]:
        with _opened(self.source) as file:
            file.seek(first, stream=file.streams.audio[0])
            # A FLAC frame's time stamp is the number of its first sample.
            frames = list(itertools.islice(rest := self._frames(file), 1))
            position = frames[0].pts if frames else last
            for block in self._as_floats(itertools.chain(frames, rest)) if position <= first else ():
                yield block[max(0, first - position) : last - position]
                if (position := position + len(block)) >= last:
                    return
