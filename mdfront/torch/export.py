"""The torch form as an ONNX model."""

import json
import logging
import warnings
from dataclasses import asdict
from typing import Any

import torch
from torch import Tensor, nn

from mdfront import __version__
from mdfront.methods.options import NETWORK_OPTIONS
from mdfront.network.base import STRIDE, WINDOW
from mdfront.torch.enhancer import Enhancer
from mdfront.torch.stream import DELAY, MAX_CHUNK, StreamStep

OPSET = 18
_EXAMPLES = 3  # The exporter takes a size of 0 or 1 for a fixed one.


class _Whole(nn.Module):
    def __init__(self, enhancer: Enhancer) -> None:
        super().__init__()
        self.enhancer = enhancer

    def forward(self, log_mel: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return self.enhancer.unchecked(log_mel, lengths)


def encode_onnx(enhancer: Enhancer) -> bytes:
    """Return the bytes of a model for whole utterances, or for a causal enhancer of one for streams."""
    options, batch = enhancer.options, torch.export.Dim("batch")
    notes = {
        "version": __version__,
        "mel_config": json.dumps(asdict(enhancer.config)),
        "options": json.dumps({name: getattr(options, name) for name in NETWORK_OPTIONS}),
    }
    log_mel = torch.zeros(_EXAMPLES, 8 * STRIDE if options.causal else 2 * WINDOW, enhancer.config.num_mel_bins)
    inputs = {"log_mel": log_mel, "lengths": torch.full((_EXAMPLES,), log_mel.shape[1])}
    outputs = ["enhanced", "mask", "variance"]
    module: Any = _Whole(enhancer)
    frames: Any = "frames"
    if options.causal:
        module = StreamStep(enhancer)
        inputs["state"] = torch.zeros(_EXAMPLES, module.state_size)
        outputs.append("next_state")
        notes |= {"delay": str(DELAY), "state_size": str(module.state_size), "max_chunk": str(MAX_CHUNK)}
        frames = STRIDE * torch.export.Dim("steps", max=MAX_CHUNK // STRIDE)
    shapes = [{0: batch, 1: frames} if name == "log_mel" else {0: batch} for name in inputs]

    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about torch's own workings.
        program = torch.onnx.export(
            module.eval(),
            tuple(inputs.values()),
            input_names=list(inputs),
            output_names=outputs,
            dynamic_shapes=tuple(shapes),
            opset_version=OPSET,
            verbose=False,
        )
    assert program is not None
    for node in program.model.graph:
        node.metadata_props.clear()  # They hold the paths of this machine.
    program.model.metadata_props.update(notes)
    return program.model_proto.SerializeToString()
