"""The U-net, in NumPy and Numba."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.harmonics import FINE_WIDTH, harmonic_features
from mdfront.kernels.dense import BY_ROW, NORMALISED, pack
from mdfront.network.base import STRIDE, Network, Weights
from mdfront.network.grid import BANDS, SETTING_WIDTH, Adapter
from mdfront.network.unet.inputs import INPUT_WIDTH, network_input, no_past
from mdfront.network.unet.kernels import lstm

FULL, HALF, QUARTER = 96, 160, 192  # channels at each frame rate
MEMORY = 96  # LSTM cells in each direction
STAGES = 2


def weight_shapes(causal: bool) -> dict[str, tuple[int, ...]]:
    """Every weight, by torch's name for it."""
    layers = {
        "stem": (FULL, 3 * INPUT_WIDTH),
        "harmonics": (FULL, FINE_WIDTH),
        "down_half": (HALF, 2 * FULL),
        "encode": (HALF, 3 * HALF),
        "down_quarter": (QUARTER, 2 * HALF),
        "up_half": (2 * HALF, QUARTER),
        "decode": (HALF, 3 * HALF),
        "up_full": (2 * FULL, HALF),
        "head": (3 * BANDS, FULL),
    }
    shapes: dict[str, tuple[int, ...]] = {
        "setting.weight": (FULL, SETTING_WIDTH),
        "harmonics_half.weight": (HALF, 2 * FULL),
        "skip.weight": (BANDS, INPUT_WIDTH),
    }
    directions = ("l0",) if causal else ("l0", "l0_reverse")
    for stage in (f"stages.{n}" for n in range(STAGES)):
        layers[f"{stage}.merge"] = (QUARTER, len(directions) * MEMORY)
        layers[f"{stage}.widen"] = (2 * QUARTER, QUARTER)
        layers[f"{stage}.narrow"] = (QUARTER, 2 * QUARTER)
        for direction in directions:
            for part, width in (("ih", QUARTER), ("hh", MEMORY)):
                shapes[f"{stage}.lstm.weight_{part}_{direction}"] = (4 * MEMORY, width)
                shapes[f"{stage}.lstm.bias_{part}_{direction}"] = (4 * MEMORY,)
    for name, shape in layers.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes


def _fold(x: Array) -> Array:
    return x.reshape(-1, 2 * x.shape[1])


def _unfold(x: Array) -> Array:
    return x.reshape(-1, x.shape[1] // 2)


class UNet(Network):
    """A U-net over time, dense across frequency, with LSTMs at a quarter of the frame rate."""

    HARMONICS_EVERY, HISTORY, MODERN = 1, STRIDE, False

    def __init__(self, weights: Weights, causal: bool, dereverberate: bool, neural: bool) -> None:
        super().__init__(weights, causal, dereverberate, neural)
        self.setting = as_float32(weights["setting.weight"])
        self.directions = ("l0",) if causal else ("l0", "l0_reverse")
        self.layers = {}
        for name, array in weights.items():
            if "weight_ih" in name:  # An LSTM's two biases both go with its input.
                first, second = (weights[name.replace("weight_ih", bias)] for bias in ("bias_ih", "bias_hh"))
                self.layers[name] = pack(array, as_float32(first) + second)
            elif "weight" in name and name != "setting.weight":
                bias = None if "weight_hh" in name else weights.get(name.replace("weight", "bias"))
                self.layers[name.removesuffix(".weight")] = pack(array, bias)

    @staticmethod
    def fits(weights: Weights, causal: bool) -> bool:
        return {name: array.shape for name, array in weights.items()} == weight_shapes(causal)

    def spectral_inputs(self, noisy: Array, adapter: Adapter) -> Array:
        return network_input(noisy, adapter, self.causal)

    def running_spectral_inputs(self, adapter: Adapter) -> Callable[[Array], Array]:
        return partial(network_input, adapter=adapter, causal=True, past=no_past())

    def harmonic_inputs(self, audio: Signal, frames: range, config: MelConfig) -> Array:
        return harmonic_features(audio, frames, config)

    def fresh_state(self) -> list[Array]:
        return [np.zeros((len(self.directions), 2, MEMORY), np.float32) for _ in range(STAGES)]

    def encode(self, inputs: Array, harmonics: Array | None, adapter: Adapter) -> tuple[Array, Array, Array]:
        layers = self.layers
        stem = layers["stem"]._replace(bias=layers["stem"].bias + self.setting @ adapter.setting)
        full = stem(inputs, dilation=1, relu=True)
        half = layers["down_half"](_fold(full), BY_ROW, relu=harmonics is None)
        if harmonics is not None:
            voicing = layers["harmonics"](harmonics, BY_ROW, relu=True)
            layers["harmonics_half"](_fold(voicing), BY_ROW, relu=True, onto=half)
        half += layers["encode"](half, dilation=1, relu=True)
        return np.hstack([full, inputs]), half, layers["down_quarter"](_fold(half), BY_ROW)

    def recurrent_blocks(self, quarter: Array, state: list[Array]) -> Array:
        layers = self.layers
        for stage in range(STAGES):
            name, memories = f"stages.{stage}", []
            for n, direction in enumerate(self.directions):
                drive = layers[f"{name}.lstm.weight_ih_{direction}"](quarter, NORMALISED)
                panels, scales, _ = layers[f"{name}.lstm.weight_hh_{direction}"]
                memories.append(lstm(drive, panels, scales, state[stage][n], n > 0))
            layers[f"{name}.merge"](np.concatenate(memories, axis=1), BY_ROW, onto=quarter)
            layers[f"{name}.narrow"](layers[f"{name}.widen"](quarter, NORMALISED, relu=True), BY_ROW, onto=quarter)
        return _unfold(layers["up_half"](quarter, NORMALISED))

    def decode(self, full: Array, half: Array) -> Array:
        layers, full, inputs = self.layers, full[:, :FULL].copy(), full[:, FULL:].copy()
        half = half + layers["decode"](half, dilation=1, relu=True)
        layers["up_full"](half, BY_ROW, relu=True, onto=_fold(full))
        outputs = layers["head"](full, BY_ROW)
        outputs[:, :BANDS] += layers["skip"](inputs, BY_ROW)[:, :BANDS]
        return outputs[:, : 3 * BANDS].reshape(-1, 3, BANDS).transpose(1, 0, 2)
