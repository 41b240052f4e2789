"""The torch modules as ONNX models."""

import io
import json
import warnings
from dataclasses import asdict
from typing import Any

import onnx
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from mdfront import __version__
from mdfront.methods.options import NETWORK_OPTIONS
from mdfront.network.base import STRIDE
from mdfront.torch.enhancer import Enhancer
from mdfront.torch.from_audio import AudioToAudio, AudioToFeatures
from mdfront.torch.stream import MAX_CHUNK, AudioStep, FeatureStep

OPSET = 18
_EXAMPLES, _FRAMES = 2, 8 * STRIDE  # of the batch that is traced

_BY_ROW, _BY_FRAME, _BY_SAMPLE = ["batch"], ["batch", "frames"], ["batch", "samples"]
_ESTIMATES = dict.fromkeys(("enhanced", "mask", "variance"), _BY_FRAME)


class _Estimates(nn.Module):
    """Makes a module's `estimate` its `forward`."""

    def __init__(self, module: Enhancer | AudioToFeatures) -> None:
        super().__init__()
        self.module = module

    def forward(self, batch: Tensor, lengths: Tensor) -> tuple[Tensor, ...]:
        return self.module.estimate(batch, lengths)


class _UnflattenByReshape(TorchFunctionMode):
    """Traces `unflatten` as `reshape`. After the former, the exporter takes the example's sizes for fixed ones."""

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if function is not Tensor.unflatten:
            return function(*args, **kwargs or {})
        x, axis, sizes = args
        return x.reshape(*x.shape[:axis], *sizes, *x.shape[axis:][1:])


def _traced(module: nn.Module, inputs: dict[str, Tensor], axes: dict[str, list[str]]) -> onnx.ModelProto:
    """Export a module. `axes` names the open axes of the inputs and of the outputs, in their order.

    torch's newer exporter reasons about every size in symbols, and takes minutes where tracing takes seconds.
    """
    with warnings.catch_warnings(), _UnflattenByReshape():
        warnings.simplefilter("ignore")  # They are about torch's own workings.
        torch.onnx.export(
            module.eval(),
            tuple(inputs.values()),
            written := io.BytesIO(),  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=[name for name in axes if name not in inputs],
            dynamic_axes={name: dict(enumerate(names)) for name, names in axes.items()},
            opset_version=OPSET,
            dynamo=False,
        )
        results = module(*inputs.values())
    model = onnx.load_from_string(written.getvalue())
    for output, result in zip(model.graph.output, results if isinstance(results, tuple) else [results], strict=True):
        if result.ndim > len(axes[output.name]):  # The exporter loses track of some fixed sizes.
            output.type.tensor_type.shape.dim[-1].dim_value = result.shape[-1]
    return model


def encode_onnx(module: Enhancer | AudioToFeatures | AudioToAudio) -> bytes:
    """Return the bytes of a model for whole utterances. A causal module that gives features makes one for streams."""
    config, options = module.config, module.options
    notes: dict[str, Any] = {
        "version": __version__,
        "mel_config": json.dumps(asdict(config)),
        "options": json.dumps({name: getattr(options, name) for name in NETWORK_OPTIONS}),
    }
    if isinstance(module, Enhancer):
        shift, inputs = 1, {"log_mel": torch.zeros(_EXAMPLES, _FRAMES, config.num_mel_bins)}
        axes = {"log_mel": _BY_FRAME, "lengths": _BY_ROW} | _ESTIMATES
    else:
        shift, inputs = config.window_shift, {"audio": torch.zeros(_EXAMPLES, _FRAMES * config.window_shift)}
        outputs = {"enhanced": _BY_SAMPLE} if isinstance(module, AudioToAudio) else _ESTIMATES | {"counts": _BY_ROW}
        axes = {"audio": _BY_SAMPLE, "lengths": _BY_ROW} | outputs
        notes["sample_rate"] = module.rate
    inputs["lengths"] = torch.full((_EXAMPLES,), _FRAMES * shift)

    if isinstance(module, AudioToAudio):
        model = _traced(module, inputs, axes)
    elif options.causal:
        step = FeatureStep(module) if isinstance(module, Enhancer) else AudioStep(module)
        inputs["state"] = torch.zeros(_EXAMPLES, step.state_size)
        notes |= {"delay": step.delay, "state_size": step.state_size, "max_chunk": MAX_CHUNK * shift}
        model = _traced(step, inputs, axes | {"state": _BY_ROW, "next_state": _BY_ROW})
    else:
        model = _traced(_Estimates(module), inputs, axes)
    onnx.helper.set_model_props(model, {key: str(value) for key, value in notes.items()})
    return model.SerializeToString()
