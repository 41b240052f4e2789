"""Writing the network as an ONNX model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec

from mdfront.errors import InputError
from mdfront.features.describe import describe
from mdfront.features.description import Clues
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.io.kaldi.config import parse_flags, read_config_file
from mdfront.io.model_file import load_model
from mdfront.io.outputs import Outputs
from mdfront.methods.options import Options

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ExportJob:
    """The command line's flags of the same names."""

    out: str
    config: Sequence[str]
    settings: Sequence[str]
    input_type: str | None
    model: str | None
    options: Options


def export(job: ExportJob) -> None:
    """Write the default method, for the log-mels of the job's configuration."""
    if not all(map(find_spec, ("torch", "onnxscript"))):
        raise InputError("this needs torch and onnxscript. Install mdfront with its extra: pip install '.[export]'")
    model, given = load_model(job.model), tuple(map(read_config_file, job.config))
    usual = None if model.general else model.config
    layout = describe(Clues(given=given, flags=parse_flags(job.settings), usual=usual, wanted=job.input_type)).layout
    config = replace(layout.mel, units="log" if layout.kind in KALDI_KINDS else layout.kind)
    with Outputs(lambda: [job.model, *job.config]) as outputs:
        sink = outputs.open(job.out)
        from mdfront.torch.enhancer import Enhancer
        from mdfront.torch.export import encode_onnx

        enhancer = Enhancer(config, model=model, options=job.options)
        log.info("exporting for log-mels of %s; it takes a few minutes", config)
        sink.write(encode_onnx(enhancer))
