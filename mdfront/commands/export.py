"""Writing the network as an ONNX model."""

import logging
from dataclasses import replace
from importlib.util import find_spec

from mdfront.errors import InputError
from mdfront.features.describe import describe
from mdfront.features.description import Clues
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.flags.enhancing import ExportFlags
from mdfront.io.kaldi.config import read_config_file
from mdfront.io.outputs import Outputs

log = logging.getLogger(__name__)


def export(flags: ExportFlags) -> None:
    """Write the default method, for the log-mels of the flags' configuration."""
    if not all(map(find_spec, ("torch", "onnxscript"))):
        raise InputError("this needs torch and onnxscript. Install mdfront with its extra: pip install '.[export]'")
    given = tuple(map(read_config_file, flags.config))
    layout = describe(
        Clues(given=given, flags=flags.feature_options, usual=flags.usual, wanted=flags.input_type)
    ).layout
    config = replace(layout.mel, units="log" if layout.kind in KALDI_KINDS else layout.kind)
    with Outputs(lambda: [flags.model, *flags.config]) as outputs:
        file = outputs.open(flags.out)
        from mdfront.torch.enhancer import Enhancer
        from mdfront.torch.export import encode_onnx

        enhancer = Enhancer(config, model=flags.loaded, options=flags.options)
        log.info("exporting for log-mels of %s; it takes a few minutes", config)
        file.write(encode_onnx(enhancer))
    log.info("wrote %s", flags.out)
