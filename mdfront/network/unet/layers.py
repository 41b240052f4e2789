"""The network, in NumPy and Numba. `mdfront.network.unet.graph` is the same graph in torch."""

from collections.abc import Mapping

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.harmonics import FINE_WIDTH, harmonic_features
from mdfront.kernels.dense import dense, pack
from mdfront.network.grid import BANDS, INPUT_WIDTH, SETTING_WIDTH, Adapter, adapter_for, network_input
from mdfront.network.kernels import add_relu, lstm, normalise, read_out, with_neighbours
from mdfront.observation import Prediction

FULL, HALF, QUARTER = 96, 160, 192  # channels at each frame rate
MEMORY = 96  # LSTM cells in each direction
STAGES = 2
STRIDE = 4  # frames in one step of the LSTMs
LOOK_AHEAD = 8  # frames that the causal network's convolutions and folds reach forward

_BLOCK, _CONTEXT = 800, 152  # frames; near the lengths seen in training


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


def check_weights(weights: Mapping[str, Array], causal: bool) -> None:
    shapes = {name: array.shape for name, array in weights.items()}
    if shapes != weight_shapes(causal) or not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError("the network's weights are damaged. Train it again")


def _fold(x: Array) -> Array:
    return x.reshape(-1, 2 * x.shape[1])


def _unfold(x: Array) -> Array:
    return x.reshape(-1, x.shape[1] // 2)


def whole_steps(x: Array) -> Array:
    """With the last row repeated up to a multiple of `STRIDE`."""
    return np.concatenate([x, *[x[-1:]] * (-len(x) % STRIDE)]) if len(x) % STRIDE else x


class Network:
    """Predicts clean log-mels in any bands. A causal one reads at most `LOOK_AHEAD` frames ahead."""

    def __init__(self, weights: Mapping[str, Array], causal: bool) -> None:
        self.causal, self.setting = causal, as_float32(weights["setting.weight"])
        self.directions = ("l0",) if causal else ("l0", "l0_reverse")
        self.layers = {}
        for name, array in weights.items():
            if "weight_ih" in name:  # An LSTM's two biases both go with its input.
                first, second = (weights[name.replace("weight_ih", bias)] for bias in ("bias_ih", "bias_hh"))
                self.layers[name] = pack(array, as_float32(first) + second)
            elif "weight" in name and name != "setting.weight":
                bias = None if "weight_hh" in name else weights.get(name.replace("weight", "bias"))
                self.layers[name.removesuffix(".weight")] = pack(array, bias)

    def _dense(self, name: str, x: Array, relu: bool = False) -> Array:
        return dense(x, *self.layers[name], relu)

    def fresh_state(self) -> Array:
        return np.zeros((STAGES, len(self.directions), 2, MEMORY), np.float32)

    def encode(self, inputs: Array, harmonics: Array | None, adapter: Adapter) -> tuple[Array, Array, Array]:
        """The channels at each frame rate. The frames are a multiple of `STRIDE`."""
        panels, scales, bias = self.layers["stem"]
        full = dense(with_neighbours(inputs), panels, scales, bias + self.setting @ adapter.setting, True)
        half = self._dense("down_half", _fold(full), relu=harmonics is None)
        if harmonics is not None:
            add_relu(half, self._dense("harmonics_half", _fold(self._dense("harmonics", harmonics, relu=True))))
        half += self._dense("encode", with_neighbours(half), relu=True)
        return full, half, self._dense("down_quarter", _fold(half))

    def remember(self, quarter: Array, state: Array) -> Array:
        """What the LSTM stages add at half the frame rate. It changes both arguments."""
        for stage in range(STAGES):
            name, normal, memories = f"stages.{stage}", normalise(quarter), []
            for n, direction in enumerate(self.directions):
                drive = self._dense(f"{name}.lstm.weight_ih_{direction}", normal)
                panels, scales, _ = self.layers[f"{name}.lstm.weight_hh_{direction}"]
                memories.append(lstm(drive, panels, scales, state[stage, n], n > 0))
            quarter += self._dense(f"{name}.merge", np.concatenate(memories, axis=1))
            quarter += self._dense(f"{name}.narrow", self._dense(f"{name}.widen", normalise(quarter), relu=True))
        return _unfold(self._dense("up_half", normalise(quarter)))

    def decode(self, noisy: Array, inputs: Array, full: Array, half: Array, adapter: Adapter) -> Array:
        """The stacked fields of a `Prediction`, for as many frames as `noisy` has."""
        half = half + self._dense("decode", with_neighbours(half), relu=True)
        outputs = self._dense("head", add_relu(self._dense("up_full", half).reshape(full.shape), full))
        outputs[:, :BANDS] += self._dense("skip", inputs)[:, :BANDS]
        outputs = outputs[: len(noisy), : 3 * BANDS].reshape(len(noisy), 3, BANDS)
        outputs = as_float32(outputs.transpose(1, 0, 2) @ adapter.back)
        if adapter.detail is not None:
            outputs[0] += (noisy @ adapter.detail + adapter.detail_offset) / 2
        return read_out(outputs, noisy)

    def _predict_block(self, noisy: Array, harmonics: Array | None, adapter: Adapter) -> Array:
        inputs = whole_steps(network_input(noisy, adapter, self.causal))
        full, half, quarter = self.encode(inputs, None if harmonics is None else whole_steps(harmonics), adapter)
        half += self.remember(quarter, self.fresh_state())
        return self.decode(noisy, inputs, full, half, adapter)

    def predict(self, noisy: Array, config: MelConfig, audio: Array | None = None) -> Prediction:
        """Long recordings go through in overlapping blocks, so that only the result grows with them."""
        frames, adapter = len(noisy), adapter_for(config)
        results = [np.empty_like(noisy) for _ in Prediction._fields]
        block = frames if frames <= _BLOCK + 2 * _CONTEXT and not self.causal else _BLOCK
        for start in range(0, frames, block):
            first, last = max(0, start - _CONTEXT), min(frames, start + block + _CONTEXT)
            harmonics = None if audio is None else harmonic_features(audio, range(first, last), config)
            parts = self._predict_block(noisy[first:last], harmonics, adapter)
            for result, part in zip(results, parts, strict=True):
                result[start : start + block] = part[start - first : start - first + block]
        return Prediction(*results)
