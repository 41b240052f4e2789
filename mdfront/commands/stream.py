"""Raw audio on standard input, to frames on standard output."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mdfront.api.streaming import Stream
from mdfront.arrays import Array
from mdfront.errors import InputError, NothingDoneError, blaming
from mdfront.features.describe import describe
from mdfront.features.description import Clues
from mdfront.features.extract import Analysis
from mdfront.io.audio.formats import frame_length, has_header
from mdfront.io.inputs import open_input
from mdfront.io.kaldi.config import parse_flags, read_config_file
from mdfront.io.outputs import Outputs
from mdfront.runs.front_end import MethodFlags

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 14


@dataclass(frozen=True)
class StreamJob:
    """The command line's flags of the same names."""

    method: MethodFlags
    config: Sequence[str]
    settings: Sequence[str]
    encoding: str
    format: str


def _chunks(encoding: str) -> Iterator[Array]:
    """The samples that have come so far, again and again."""
    kind = np.dtype(encoding).newbyteorder("<")
    with open_input("-") as source:
        if source.isatty():
            raise InputError("it is a terminal. Pipe raw audio into mdfront stream")
        data = source.read(12)
        if frame_length(data):
            data += source.read(frame_length(data))
        if has_header(data):
            raise InputError(
                "it holds an audio file, not raw samples. Decode it, as with ffmpeg -i FILE -ac 1 -f s16le -"
            )
        while more := source.read1(_READ_BYTES):
            data += more
            yield np.frombuffer(data, kind, count := len(data) // kind.itemsize).astype(encoding)
            data = data[count * kind.itemsize :]
    if len(data) % kind.itemsize:
        log.warning("standard input ends inside a sample. Check --encoding")


def _encoded(frames: Array, form: str) -> bytes:
    if form == "float32":
        return frames.astype("<f4").tobytes()
    return "".join(" ".join(f"{value:.7g}" for value in row) + "\n" for row in frames.tolist()).encode()


def stream_all(job: StreamJob) -> int:
    """Gives the count of frames."""
    method, total = job.method, 0
    given = tuple(map(read_config_file, job.config))
    description = describe(Clues(given=given, flags=parse_flags(job.settings), usual=method.usual))
    log.info("standard input holds %s", description)
    layout = description.layout
    if layout.use_energy:
        raise InputError("a stream has no energy column. Give --use-energy=false")
    stream = Stream(layout.mel, model=method.loaded, mask=method.mask, imputer=method.imputer, options=method.options)
    stream.push(np.zeros(round(layout.mel.sample_frequency), np.float32))  # Loads the kernels before it matters.
    stream.finish()
    log.info("mask %s, imputer %s, look-ahead %.0f ms", stream.mask, stream.imputer, 1000 * stream.look_ahead)

    def results() -> Iterator[Array]:
        with blaming("standard input"):
            yield from map(stream.push, _chunks(job.encoding))
        yield stream.finish()

    with Outputs() as outputs:
        sink = outputs.open("-")
        for frames in filter(len, results()):
            sink.write(_encoded(description.kind.compute(Analysis(frames)), job.format), flush=True)
            total += len(frames)
    if not total:
        raise NothingDoneError("standard input held less than a frame. Pipe raw audio into mdfront stream")
    return total
