"""Writing the default method as an ONNX model."""

import logging
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.describe import describe
from mdfront.features.description import Clues
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.flags.deploying import ExportFlags
from mdfront.io.kaldi.config import read_config_file
from mdfront.io.outputs import Outputs

log = logging.getLogger(__name__)


def _config_of(flags: ExportFlags, takes_audio: bool) -> MelConfig:
    """Return the configuration of the model's log-mels."""
    if not takes_audio and flags.output not in ("features", flags.input_type or "fbank"):
        raise InputError(f"log-mels come out as they went in. For --output {flags.output}, give --input-type audio")
    if flags.output == "audio" and (flags.config or flags.feature_options.keys() - {"sample_frequency"}):
        raise InputError("--output audio takes --sample-frequency, and no options of features")
    units = flags.output if takes_audio else flags.input_type
    given, wanted = tuple(map(read_config_file, flags.config)), None if units in ("features", "audio") else units
    layout = describe(Clues(given=given, flags=flags.feature_options, usual=flags.usual, wanted=wanted)).layout
    is_plain = not (layout.use_energy or layout.vtln_warp != 1) and layout.use_log_fbank
    if (
        takes_audio
        and flags.output != "audio"
        and layout.kind in KALDI_KINDS
        and not (layout.kind == "fbank" and is_plain)
    ):
        raise InputError("an export gives log-mels, with no cepstra, energy or VTLN. Leave out the options of those")
    return replace(layout.mel, units="log" if layout.kind in KALDI_KINDS else layout.kind)


def export(flags: ExportFlags) -> None:
    """Write the default method, for the input and the output that the flags name."""
    if not all(map(find_spec, ("torch", "onnx"))):
        raise InputError("this needs torch and onnx. Install mdfront with its extra: pip install '.[export]'")
    takes_audio = flags.input_type == "audio" or (flags.input_type is None and flags.output == "audio")
    config = _config_of(flags, takes_audio)
    with Outputs(lambda: [flags.model, *flags.config]) as outputs:
        file = outputs.open(flags.out)
        from mdfront.torch import AudioToAudio, AudioToFeatures, Enhancer
        from mdfront.torch.export import encode_onnx

        choice: dict[str, Any] = {"model": flags.loaded, "options": flags.options}
        if flags.output == "audio":
            log.info("exporting for audio at %g Hz", config.sample_frequency)
            file.write(encode_onnx(AudioToAudio(round(config.sample_frequency), **choice)))
        else:
            log.info("exporting for %s log-mels of %s", "audio, to" if takes_audio else "the", config)
            file.write(encode_onnx((AudioToFeatures if takes_audio else Enhancer)(config, **choice)))
    log.info("wrote %s", flags.out)
