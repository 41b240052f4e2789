"""M4A, WebM, AMR, video and the rest, by FFmpeg: its libraries through PyAV, or else its program."""

import os
import re
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import IO, Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.sound import BLOCK, Sound, require_short
from mdfront.io.text import from_bytes

# Only containers that hold all their own data. Playlists and their like name other files and addresses.
_CONTAINERS = "mov,matroska,aac,loas,amr,asf,avi,flv,mpeg,mpegts,ogg,wav,w64,aiff,caf,mp3,flac,ac3,eac3,wv,ape"
_GUESSED_LENGTH = ("aac", "amr", "mp3", "ac3", "eac3", "loas", "mpeg", "mpegts")  # FFmpeg only estimates theirs.
_NO_SOUND = "it has no sound that FFmpeg can decode. Give a recording"
_SEVERAL = "it has {} sound tracks; using the first"


def _undecodable(reason: object) -> InputError:
    return InputError(f"cannot decode the audio: {reason}. Give a whole audio or video file")


class _Nameless:
    """FFmpeg would guess a format from a name's suffix."""

    def __init__(self, source: IO[bytes]) -> None:
        self.read, self.tell, self._seek = source.read, source.tell, source.seek

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return -1


class Library(Sound):
    def __init__(self, source: IO[bytes], stack: ExitStack) -> None:
        super().__init__()
        self.source = source
        with self._opened() as container:
            track, count = container.streams.audio[0], len(container.streams.audio)
            first = next(container.decode(track), track.codec_context)  # Its header may give half of AAC's true rate.
            self._set_form(first.sample_rate, first.layout.nb_channels, "PCM_16")
            self.claimed = self._claim(container, track)
        if count > 1:
            self.notes.append(_SEVERAL.format(count))

    def _claim(self, container: Any, track: Any) -> int | None:
        if container.format.name in _GUESSED_LENGTH:
            return None
        if track.duration and track.time_base:
            return round(track.duration * track.time_base * self.form.rate)
        if container.duration and len(container.streams) == 1:
            return round(container.duration / 1e6 * self.form.rate)
        return None

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import av

        self.source.seek(0)
        options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
        try:
            with av.open(_Nameless(self.source), "r", container_options=options, metadata_errors="ignore") as container:
                if not container.streams.audio or container.streams.audio[0].codec_context is None:
                    raise InputError(_NO_SOUND)
                yield container
        except av.FFmpegError as error:
            raise _undecodable(error.strerror) from None

    def _require_short(self) -> None:
        """Counting packets is far quicker than decoding them."""
        require_short(self.claimed or 0, self.form.rate)
        if self.claimed is None:
            seconds = 0.0
            with self._opened() as container:
                unit = float(container.streams.audio[0].time_base or 0)
                for packet in container.demux(audio=0):
                    seconds += (packet.duration or 0) * unit
                    require_short(seconds * self.form.rate, self.form.rate)

    def _frames(self, container: Any) -> Iterator[Any]:
        import av

        damaged = 0
        for packet in container.demux(audio=0):
            damaged += packet.is_corrupt
            try:
                yield from packet.decode()
            except av.FFmpegError:
                damaged += 1
        if damaged:
            self.notes.append(f"{damaged} of its packets are truncated or damaged")

    def _as_floats(self, frames: Iterator[Any]) -> Iterator[Array]:
        """A call's rate may change part way."""
        import av

        form, layout = None, None
        resampler: Any = None
        for frame in frames:
            layout = layout or frame.layout
            if (own := (frame.format.name, frame.layout.name, frame.sample_rate)) != form:
                yield from (part.to_ndarray() for part in (resampler.resample(None) if resampler else ()))
                form, resampler = own, av.AudioResampler("flt", layout, self.form.rate)
            yield from (part.to_ndarray() for part in resampler.resample(frame))
        yield from (part.to_ndarray() for part in (resampler.resample(None) if resampler else ()))

    def blocks(self) -> Iterator[Array]:
        import av.logging

        self._require_short()
        found, level = 0, av.logging.get_level()
        av.logging.set_level(av.logging.ERROR)
        av.logging.set_skip_repeated(False)
        try:
            with av.logging.Capture() as messages, self._opened() as container:
                for samples in self._as_floats(self._frames(container)):
                    found += samples.size // self.form.channels
                    yield samples.reshape(-1, self.form.channels)
        finally:
            av.logging.set_level(level)
        self._compare(found)
        if messages and not self.notes:
            self.notes.append(f"it may be truncated or damaged: {messages[0][2].strip()}")


class Program(Sound):
    """It hands the samples over as Sun audio, whose header is six numbers."""

    def __init__(self, source: IO[bytes], stack: ExitStack) -> None:
        super().__init__()
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        path = getattr(source, "name", None)
        if not isinstance(path, str):
            source.seek(0)
            with open(path := os.path.join(folder, "input"), "wb") as copy:
                shutil.copyfileobj(source, copy)
        self.log = stack.enter_context(open(os.path.join(folder, "log"), "a+b"))  # noqa: SIM115
        limits = ["-format_whitelist", _CONTAINERS, "-protocol_whitelist", "file"]
        output = ["-map", "0:a:0", "-map_metadata", "-1", "-codec:a", "pcm_f32be", "-f", "au", "pipe:1"]
        words = ["ffmpeg", "-nostdin", "-nostats", "-loglevel", "level+info", *limits, "-i", f"file:{path}", *output]
        self.process = stack.enter_context(subprocess.Popen(words, stdout=subprocess.PIPE, stderr=self.log))
        stack.callback(self.process.kill)
        if len(header := self._read(24)) < 24:
            self.process.wait()
            raise InputError(_NO_SOUND) if "matches no streams" in self._said() else _undecodable(self._complaint())
        _, start, _, _, rate, channels = struct.unpack(">6I", header)
        self._read(start - len(header))
        self._set_form(rate, channels, "PCM_16")
        self._read_report(self._said().partition("Stream mapping:")[0])

    def _read(self, count: int) -> bytes:
        assert self.process.stdout
        return self.process.stdout.read(count)

    def _said(self) -> str:
        self.log.seek(0)
        return from_bytes(self.log.read(BLOCK))

    def _complaint(self) -> str:
        complaints = re.findall(r"\[(?:error|fatal)\] (.*)|(corrupt.*)", self._said())
        return "".join(complaints[0]).strip() if complaints else ""

    def _read_report(self, report: str) -> None:
        tracks = re.findall(r"Stream #0:\S+ (\w+):", report)
        if tracks.count("Audio") > 1:
            self.notes.append(_SEVERAL.format(tracks.count("Audio")))
        duration = re.search(r"Duration: (\d+):(\d+):([\d.]+)", report)
        if duration and len(tracks) == 1 and not any(f"Input #0, {name}," in report for name in _GUESSED_LENGTH):
            hours, minutes, seconds = map(float, duration.groups())
            self.claimed = round((3600 * hours + 60 * minutes + seconds) * self.form.rate)

    def blocks(self) -> Iterator[Array]:
        require_short(self.claimed or 0, self.form.rate)
        found, width = 0, 4 * self.form.channels
        while len(data := self._read(BLOCK // width * width)) >= width:
            block = np.frombuffer(data[: len(data) // width * width], ">f4").reshape(-1, self.form.channels)
            found += len(block)
            yield block.astype(np.float32)
        if self.process.wait():
            raise _undecodable(self._complaint() or "ffmpeg was killed")
        self._compare(found)
        if self._complaint() and not self.notes:
            self.notes.append(f"it may be truncated or damaged: {self._complaint()}")


def open_with_ffmpeg(source: IO[bytes], stack: ExitStack, reason: str) -> Sound:
    """`reason` is why libsndfile did not take it."""
    if find_spec("av"):
        return Library(source, stack)
    if shutil.which("ffmpeg"):
        return Program(source, stack)
    raise InputError(
        f"cannot decode the audio: {reason}. For M4A, AAC, WebM, AMR or video, install FFmpeg, "
        "or mdfront's extra with pip install '.[media]'"
    )
