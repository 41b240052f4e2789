"""The flags of the commands that put mdfront into another program."""

from dataclasses import fields
from typing import ClassVar

from mdfront.features.kind_table import KALDI_KINDS, KINDS
from mdfront.flags.declaring import argument, flag
from mdfront.flags.inputs import ConfigFlags
from mdfront.flags.methods import MethodFlags
from mdfront.methods.options import NETWORK_OPTIONS, Options
from mdfront.methods.table import IMPUTERS, MASKS, streaming

_UNITS = ("fbank", *(kind for kind in KINDS if kind not in (*KALDI_KINDS, "power")))


def _is_live(option: str, text: str) -> bool:
    method = (MASKS | IMPUTERS).get(text.partition(":")[0])  # The help of a method's own option starts with its name.
    return option not in ("causal", "noise_density") and (method is None or method.streams)


class StreamFlags(MethodFlags, ConfigFlags):
    """Enhance raw audio from standard input, and write frames or audio as they become ready.

    examples:
      arecord -t raw -f S16_LE -r 16000 | mdfront stream
      arecord -t raw -f S16_LE -r 48000 | mdfront stream --output audio --sample-frequency 48000 > clean.raw
      sox noisy.wav -t raw -e signed -b 16 -c 1 -r 16000 - | mdfront stream --format float32 > frames.raw
    """

    RUN = "commands.stream:stream"
    LISTS: ClassVar = {"masks": streaming(MASKS), "imputers": streaming(IMPUTERS)}
    WITHOUT = tuple(option.name for option in fields(Options) if not _is_live(option.name, option.metadata["help"]))

    encoding: str = flag("int16", "of the samples: mono, little-endian", choices=("int16", "float32"))
    format: str | None = flag(None, "of the frames (default: text, a line each)", choices=("text", "float32"))
    output: str = flag("features", "frames of features, or raw audio like the input", choices=("features", "audio"))


class ExportFlags(MethodFlags, ConfigFlags):
    """Write the default method as an ONNX model, from log-mels or audio to enhanced log-mels or audio.

    Its inputs are log_mel or audio, and lengths. Its first output is enhanced. With --causal, one that
    gives log-mels is for streams, and also takes state and gives next_state. It needs mdfront[export].

    examples:
      mdfront export --config conf/fbank.conf enhancer.onnx
      mdfront export --input-type audio --output whisper features.onnx
      mdfront export --input-type audio --output audio --sample-frequency 48000 audio.onnx
      mdfront export --causal --num-mel-bins 80 --scale lhotse stream.onnx
    """

    RUN, TITLE = "commands.export:export", "input and output"
    LISTS: ClassVar = {}
    WITHOUT = ("mask", "imputer", *(option.name for option in fields(Options) if option.name not in NETWORK_OPTIONS))

    out: str = argument("OUT", "the file to write")
    input_type: str | None = flag(
        None, "audio, or the units of the log-mels (default: fbank, natural logs)", choices=("audio", *_UNITS)
    )
    output: str = flag(
        "features", "from audio: audio, or the units of the log-mels", choices=("features", "audio", *_UNITS)
    )
