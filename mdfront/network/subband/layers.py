"""The subband network, in NumPy and Numba. `graph` is the same in torch."""

from collections.abc import Callable

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.harmonics import FINE_BINS, fine_spectra
from mdfront.features.spectrum import frame_starts, in_blocks, power_of
from mdfront.kernels.dense import NORMALISED, Layer, pack
from mdfront.network.base import STRIDE, Network, Weights
from mdfront.network.grid import BANDS, Adapter
from mdfront.network.subband.inputs import OWN, PATCH_WIDTH, SUBBANDS, RunningInputs, local_inputs, patches_of
from mdfront.network.subband.scan import scan
from mdfront.network.subband.sizes import FINE, KINDS, LINK, Sizes
from mdfront.network.subband.voicing import MEASURES, WINDOW_BINS, WINDOWS, describe_voicing

_PLAIN_LAYERS = ("stem", "ripple", "voicing", "pitch", "encode", "down", "up", "decode")


def _parts(weights: Weights, name: str) -> tuple[Array, Array]:
    return weights[f"{name}.weight"], weights[f"{name}.bias"]


def _swapped(x: Array, first: int, second: int) -> Array:
    """Exchange two axes that lie between the times and the channels of (times × first × second, channels)."""
    return x.reshape(-1, first, second, x.shape[1]).swapaxes(1, 2).reshape(x.shape)


class _Block:
    """Each subband over time, then the whole band over time, then each subband with what the whole knows.

    A branch whose last weights are all zero is not computed.
    """

    def __init__(self, weights: Weights, number: int, sizes: Sizes, causal: bool) -> None:
        parts = {name: _parts(weights, f"blocks.{number}.{name}") for name in sizes.block_layers()}
        self.layers, self.causal = {name: pack(*part) for name, part in parts.items()}, causal
        self.pruned = {name for name, (matrix, _) in parts.items() if not matrix.any()}

    def _recur(self, x: Array, state: Array, drive: Layer, merge: Layer) -> None:
        drives = drive(x, NORMALISED).reshape(-1, state.shape[1], 2, x.shape[1])
        merge(scan(drives, state, self.causal).reshape(x.shape), onto=x)

    def __call__(self, x: Array, whole: Array, subband_state: Array, whole_state: Array) -> None:
        """Add to the subbands' channels `x` and to the `whole` band's, in place."""
        layers = self.layers
        self._recur(x, subband_state, layers["drive"], layers["merge"])
        squeezed = as_float32(layers["squeeze"](x, NORMALISED, relu=True)[:, :LINK])
        layers["gather"](squeezed.reshape(len(whole), -1), onto=whole)
        if "whole_merge" in self.pruned:
            whole += layers["whole_merge"].bias
        else:
            self._recur(whole, whole_state, layers["whole_drive"], layers["whole_merge"])
        if "narrow" in self.pruned:
            x += layers["narrow"].bias
        else:
            advice = layers["scatter"](whole, NORMALISED).reshape(-1, LINK)
            layers["narrow"](layers["widen"](x, NORMALISED, beside=advice, relu=True), onto=x)


class SubbandNetwork(Network):
    """Its matrices have a row for each subband at each time, so that one product serves them all."""

    HARMONICS_EVERY, HISTORY, MODERN = 2, 2 * STRIDE, True

    def __init__(self, weights: Weights, causal: bool, dereverberate: bool, neural: bool) -> None:
        super().__init__(weights, causal, dereverberate, neural)
        self.sizes = Sizes.of(weights)
        self.placement = as_float32(weights["placement"])
        self.setting = [as_float32(part) for part in _parts(weights, "setting")]
        self.layers = {name: pack(*_parts(weights, name)) for name in _PLAIN_LAYERS}
        self.blocks = [_Block(weights, n, self.sizes, causal) for n in range(self.sizes.blocks)]
        self.head = pack(*_parts(weights, "dry_head" if dereverberate else "wet_head"))
        self.kinds = [3 if neural else 0, 1, 2]  # of the head's outputs

    @staticmethod
    def fits(weights: Weights, causal: bool) -> bool:
        try:
            sizes = Sizes.of(weights)
        except (KeyError, TypeError):
            return False
        return sizes.possible and sizes.weight_shapes() == {name: array.shape for name, array in weights.items()}

    def spectral_inputs(self, noisy: Array, adapter: Adapter) -> Array:
        return local_inputs(noisy, adapter, self.causal)

    def running_spectral_inputs(self, adapter: Adapter) -> Callable[[Array], Array]:
        return RunningInputs(adapter)

    def harmonic_inputs(self, audio: Signal, frames: range, config: MelConfig) -> Array:
        centres = frame_starts(frames, config)[frames.start % 2 :: 2] + config.window_size // 2
        power = np.empty((len(centres), FINE_BINS), np.float32)
        for rows, block in in_blocks(centres):
            power[rows] = power_of(fine_spectra(audio, block, config.sample_frequency, centred=True))
        return power

    def _add_voicing(self, power: Array, half: Array) -> Array:
        """Add what the audio says to the subbands, before their ReLU. Returns what it says of the whole band."""
        windows, measures, salience = describe_voicing(power)
        ripple = self.layers["ripple"](windows.reshape(-1, WINDOW_BINS), relu=True)
        placed = self.placement @ ripple.reshape(-1, WINDOWS, FINE)
        self.layers["voicing"](placed.reshape(-1, FINE), beside=measures.reshape(-1, MEASURES), relu=True, onto=half)
        return self.layers["pitch"](salience.reshape(len(salience) // 2, -1))

    def encode(self, inputs: Array, harmonics: Array | None, adapter: Adapter) -> tuple[Array, Array, Array]:
        frames, patches = len(inputs), patches_of(inputs)
        by_time = np.tile(self.setting[0] @ adapter.setting + self.setting[1], (frames // 2, 1))
        half = by_time.reshape(-1, self.sizes.half)
        self.layers["stem"](patches.reshape(-1, PATCH_WIDTH), relu=harmonics is None, onto=half)
        if harmonics is None:
            whole = np.zeros((frames // STRIDE, self.sizes.whole), np.float32)
        else:
            whole = self._add_voicing(harmonics, half)
        half += self.layers["encode"](half, dilation=SUBBANDS, relu=True)
        quarter = self.layers["down"](_swapped(half, 2, SUBBANDS).reshape(len(half) // 2, -1))
        return patches.reshape(frames, -1), by_time, np.hstack([whole, quarter.reshape(len(whole), -1)])

    def fresh_state(self) -> list[Array]:
        sizes = self.sizes
        shapes = (SUBBANDS, sizes.quarter // 2), (1, sizes.whole // 2)
        return [np.zeros((sizes.blocks, 2, *shape), np.float32) for shape in shapes]

    def recurrent_blocks(self, quarter: Array, state: list[Array]) -> Array:
        steps = len(quarter)
        whole = quarter[:, : self.sizes.whole].copy()
        x = quarter[:, self.sizes.whole :].copy().reshape(steps * SUBBANDS, -1)
        for block, subband_state, whole_state in zip(self.blocks, *state, strict=True):
            block(x, whole, subband_state, whole_state)
        halves = self.layers["up"](x, NORMALISED).reshape(-1, self.sizes.half)
        return _swapped(halves, SUBBANDS, 2).reshape(2 * steps, -1)

    def decode(self, full: Array, half: Array) -> Array:
        half = half.reshape(-1, self.sizes.half)
        decoded = self.layers["decode"](half, dilation=SUBBANDS, relu=True)
        decoded += half
        outputs = self.head(decoded, beside=full.reshape(-1, PATCH_WIDTH))
        by_kind = outputs.reshape(-1, SUBBANDS, KINDS, 2, OWN).transpose(2, 0, 3, 1, 4)
        return by_kind[self.kinds].reshape(3, -1, BANDS)
