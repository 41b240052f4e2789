"""FLAC, MP3, Ogg, M4A, video and the rest, by FFmpeg's libraries through PyAV."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import av
import av.logging
import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.amr import FRAME_BYTES, decode_amr
from mdfront.io.audio.formats import HEADERLESS, ends_whole, links_of
from mdfront.io.audio.libsndfile import View
from mdfront.io.audio.sound import BLOCK, SPEAKERS, Labels, Sound, require_short
from mdfront.io.audio.time_line import TimeLine
from mdfront.io.text import to_bytes

# Only containers that hold all their own data. Playlists and their like name other files and addresses.
_CONTAINERS = "mov,matroska,aac,loas,amr,asf,avi,flv,mpeg,mpegts,mxf,ogg,wav,w64,aiff,caf,mp3,flac,ac3,eac3,wv,ape"
_BARE = ("aac", "amr", "mp3", "ac3", "eac3", "loas", *HEADERLESS.values())  # FFmpeg makes up their time stamps
_GUESSED_LENGTH = (*_BARE, "mpeg", "mpegts")
_OPUS_RATES = (8000, 12000, 16000, 24000, 48000)
_FRAME = 1 << 16  # samples that are converted at a time
# Before version 19, PyAV refuses a file with a tag that is not UTF-8 unless it is told to do what 19 always does.
_ANY_TAGS: Any = {"metadata_errors": "surrogateescape"} if int(av.__version__.partition(".")[0]) < 19 else {}


@contextmanager
def _opened(source: IO[bytes], link: tuple[int, int], headerless: str | None = None) -> Iterator[Any]:
    view: Any = View(source, *link)  # It has no name, from whose suffix FFmpeg would guess a format.
    options = {"format_whitelist": headerless or _CONTAINERS, "protocol_whitelist": "none"}
    if headerless in ("mulaw", "alaw"):
        options["sample_rate"] = "8000"
    try:
        with av.open(view, "r", headerless, container_options=options, **_ANY_TAGS) as file:
            if not file.streams.audio or file.streams.audio[0].codec_context is None:
                raise InputError("it has no sound that FFmpeg can decode. Give a recording")
            if file.format.name == "flac":
                file.streams.audio[0].codec_context.options = {"err_detect": "crccheck+explode"}
            yield file
    except av.FFmpegError as error:
        raise InputError(f"cannot decode the audio: {error.strerror}. Give a whole audio or video file") from None


def read_labels(source: IO[bytes]) -> Labels:
    """Read a file's tags and the places of its channels. A format that FFmpeg does not know has neither."""
    with suppress(InputError), _opened(source, links_of(source)[0]) as file:
        track = file.streams.audio[0]
        tags = (track.metadata if file.format.name == "ogg" else {}) | file.metadata
        decoder = track.codec_context
        names = [channel.name for channel in decoder.layout.channels] if 2 < decoder.channels <= len(SPEAKERS) else []
        is_known = names == [name for name in SPEAKERS if name in names]
        layout = sum(1 << SPEAKERS.index(name) for name in names) if is_known else 0
        return Labels({name.lower(): to_bytes(text).decode(errors="replace") for name, text in tags.items()}, layout)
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
        self.source, self.headerless, self.links = source, headerless, links_of(source)
        self.damaged, self.last_packet = 0, b""
        with _opened(source, self.links[0], headerless) as file:
            track, count, self.container = file.streams.audio[0], len(file.streams.audio), file.format.name
            first = next(self._frames(file), None)  # A header may give half of AAC's true rate.
            if first is None:
                raise InputError("cannot decode the audio: it has no whole frame. Give a whole audio or video file")
            self._set_form(_rate(first, file), first.layout.nb_channels, _subtype(first, track))
            self.layout, self.claimed = first.layout, self._claim(file, track)
        if count > 1:
            self.notes.append(f"it has {count} sound tracks; using the first")

    def _claim(self, file: Any, track: Any) -> int | None:
        if self.container == "mp3" and (bit_rate := track.codec_context.bit_rate) and track.duration:
            # Only a length tag can give more than the bytes can hold. Any other length may be FFmpeg's estimate.
            is_tagged = track.duration * track.time_base > 1.02 * 8 * self.links[0][1] / bit_rate
            return round(track.duration * track.time_base * self.form.rate) if is_tagged else None
        if self.container in _GUESSED_LENGTH or len(self.links) > 1:
            return None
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
            for link in self.links:
                with _opened(self.source, link, self.headerless) as file:
                    unit = float(file.streams.audio[0].time_base or 0)
                    for packet in file.demux(audio=0):
                        seconds += (packet.duration or 0) * unit
                        require_short(seconds * self.form.rate, self.form.rate)

    def _decoded(self, packet: Any) -> list[Any]:
        self.last_packet = bytes(packet) or self.last_packet
        self.damaged += packet.is_corrupt and not self.headerless
        if packet.size and self.container == "mp3" and self.last_packet.startswith((b"ID3", b"TAG")):
            return []  # Files were joined here.
        try:
            decoder = packet.stream.codec_context
            return list(
                decode_amr(packet) if decoder.name in FRAME_BYTES and decoder.channels == 1 else packet.decode()
            )
        except av.FFmpegError:
            self.damaged += 1
            return []

    def _frames(self, file: Any) -> Iterator[Any]:
        end = math.inf
        for frame in itertools.chain.from_iterable(map(self._decoded, file.demux(audio=0))):
            if self.container == "flac" and frame.pts is not None:  # A frame that fails its checksum is just dropped.
                self.damaged += frame.pts > end
                end = frame.pts + frame.samples
            yield frame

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
            time = None if self.container in _BARE else frame.time
            silence = time_line.silence_so_far(time, frame.samples / frame.sample_rate)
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
        found, level, self.damaged = 0, av.logging.get_level(), 0
        av.logging.set_level(av.logging.ERROR)
        av.logging.set_skip_repeated(False)
        try:
            with av.logging.Capture() as messages:
                for link in self.links:
                    with _opened(self.source, link, self.headerless) as file:
                        for block in self._on_time_line(file):
                            found += len(block)
                            yield block
        finally:
            av.logging.set_level(level)
        if self.container == "flac" and (self.damaged or found < (self.claimed or 0)):
            raise InputError("the audio is truncated or damaged. Write or copy it again")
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
        with _opened(self.source, self.links[0]) as file:
            try:
                file.seek(first, stream=file.streams.audio[0])
            except av.FFmpegError:
                return  # as in a file of a few frames, which is then decoded whole
            frames = list(itertools.islice(rest := self._frames(file), 1))
            position = frames[0].pts if frames else last
            for block in self._as_floats(itertools.chain(frames, rest)) if position <= first else ():
                if self.damaged:
                    return  # Decoding the whole then says what is wrong.
                yield block[max(0, first - position) : last - position]
                if (position := position + len(block)) >= last:
                    return
