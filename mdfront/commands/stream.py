"""Raw audio on standard input, to frames or raw audio on standard output."""

import itertools
import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.enhancer.audio_stream import AudioStream
from mdfront.enhancer.feature_stream import Stream
from mdfront.errors import InputError, NothingDoneError, blaming
from mdfront.features.describe import describe
from mdfront.features.description import Clues
from mdfront.features.extract import Analysis
from mdfront.flags.deploying import StreamFlags
from mdfront.io.audio.formats import frame_length, has_header
from mdfront.io.inputs import open_input
from mdfront.io.kaldi.config import read_config_file
from mdfront.io.outputs import Outputs

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 14


def _chunks(encoding: str) -> Iterator[Array]:
    """Yield chunks of input as they arrive."""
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
        for more in itertools.chain([b""], iter(lambda: source.read1(_READ_BYTES), b"")):
            data += more
            yield np.frombuffer(data, kind, count := len(data) // kind.itemsize).astype(encoding)
            data = data[count * kind.itemsize :]
    if len(data) % kind.itemsize:
        log.warning("standard input ends inside a sample. Check --encoding")


def _encoded_frames(frames: Array, form: str | None) -> bytes:
    if form == "float32":
        return frames.astype("<f4").tobytes()
    return "".join(" ".join(f"{value:.7g}" for value in row) + "\n" for row in frames.tolist()).encode()


def _encoded_samples(samples: Array, encoding: str) -> bytes:
    if encoding == "float32":
        return samples.astype("<f4").tobytes()
    return np.rint(32768 * samples).clip(-32768, 32767).astype("<i2").tobytes()


def _pump(stream: Stream | AudioStream, encoding: str, encode: Callable[[Array], bytes]) -> int:
    """Run standard input through a stream to standard output. Returns the count of frames or samples."""

    def results() -> Iterator[Array]:
        with blaming("standard input"):
            yield from map(stream.push, _chunks(encoding))
        yield stream.finish()

    total = 0
    with Outputs() as outputs:
        file = outputs.open("-")
        for rows in filter(len, results()):
            file.write(encode(rows), flush=True)
            total += len(rows)
    if not total:
        raise NothingDoneError("standard input held less than a frame. Pipe raw audio into mdfront stream")
    return total


def stream(flags: StreamFlags) -> None:
    """Enhance standard input to standard output, as it arrives."""
    given = tuple(map(read_config_file, flags.config))
    description = describe(Clues(given=given, flags=flags.feature_options, usual=flags.usual))
    layout, rate = description.layout, description.mel.sample_frequency
    choice: Any = {"model": flags.loaded, "mask": flags.mask, "imputer": flags.imputer, "options": flags.options}
    if flags.output == "audio":
        if flags.format or flags.config or flags.feature_options.keys() - {"sample_frequency"}:
            raise InputError("--output audio takes --sample-frequency and --encoding, and no options of features")
        live = AudioStream(round(rate), **choice)
        log.info("audio at %d Hz, mask %s, imputer %s, delay %.0f ms", rate, live.mask, live.imputer, 1000 * live.delay)
        samples = _pump(live, flags.encoding, partial(_encoded_samples, encoding=flags.encoding))
        return log.info("enhanced %d samples", samples)
    log.info("standard input holds %s", description)
    if layout.use_energy:
        raise InputError("a stream has no energy column. Give --use-energy=false")
    if layout.vtln_warp != 1 or description.audio.vtln_map:
        raise InputError("a stream has no VTLN. Leave out its options")
    frames, kind = Stream(layout.mel, **choice), description.kind
    log.info("mask %s, imputer %s, look-ahead %.0f ms", frames.mask, frames.imputer, 1000 * frames.look_ahead)
    count = _pump(frames, flags.encoding, lambda rows: _encoded_frames(kind.compute(Analysis(rows)), flags.format))
    log.info("enhanced %d frames", count)
