"""The subband network, in NumPy and Numba. `graph` is the same in torch."""

from collections.abc import Callable

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.harmonics import FINE_BINS, fine_spectra
from mdfront.features.spectrum import frame_starts, in_blocks, power_of
from mdfront.kernels.dense import dense, pack
from mdfront.network.base import STRIDE, Network, Weights
from mdfront.network.grid import BANDS, Adapter
from mdfront.network.kernels import add_relu, normalise
from mdfront.network.subband.inputs import HISTORY, OWN, PATCH_WIDTH, SUBBANDS, local_inputs, patches_of
from mdfront.network.subband.kernels import fold, side_by_side, unfold, with_neighbours
from mdfront.network.subband.scan import scan
from mdfront.network.subband.sizes import FINE, KINDS, LINK, Sizes
from mdfront.network.subband.voicing import MEASURES, WINDOW_BINS, WINDOWS, describe_voicing


class SubbandNetwork(Network):
    """Its matrices have a row for each subband at each time, so that one product serves them all."""

    HARMONICS_EVERY, CONTEXT, MODERN = 2, 2 * STRIDE, True

    def __init__(self, weights: Weights, causal: bool, dereverberate: bool, neural: bool) -> None:
        super().__init__(weights, causal, dereverberate, neural)
        self.sizes = Sizes.of(weights)
        self.head = "dry_head" if dereverberate else "wet_head"
        self.kinds = [3 if neural else 0, 1, 2]  # of the head's outputs
        self.placement = as_float32(weights["placement"])
        self.setting = as_float32(weights["setting.weight"]), as_float32(weights["setting.bias"])
        names = {name.removesuffix(".weight") for name in weights if name.endswith(".weight")} - {"setting"}
        self.layers = {name: pack(weights[f"{name}.weight"], weights[f"{name}.bias"]) for name in names}

    @staticmethod
    def fits(weights: Weights, causal: bool) -> bool:
        try:
            sizes = Sizes.of(weights)
        except (KeyError, TypeError):
            return False
        return sizes.possible and sizes.weight_shapes() == {name: array.shape for name, array in weights.items()}

    def _dense(self, name: str, x: Array, relu: bool = False) -> Array:
        return dense(x, *self.layers[name], relu, True)

    def spectral_inputs(self, noisy: Array, adapter: Adapter) -> Array:
        return local_inputs(noisy, adapter, self.causal)

    def running_spectral_inputs(self, adapter: Adapter) -> Callable[[Array], Array]:
        recent = np.empty((0, len(adapter.onto)), np.float32)

        def spectral_inputs(noisy: Array) -> Array:
            nonlocal recent
            recent = np.concatenate([recent[-HISTORY:], noisy])
            return self.spectral_inputs(recent, adapter)[-len(noisy) :]

        return spectral_inputs

    def harmonic_inputs(self, audio: Signal, frames: range, config: MelConfig) -> Array:
        centres = frame_starts(frames, config)[frames.start % 2 :: 2] + config.window_size // 2
        power = np.empty((len(centres), FINE_BINS), np.float32)
        for rows, block in in_blocks(centres):
            power[rows] = power_of(fine_spectra(audio, block, config.sample_frequency, centred=True))
        return power

    def _voicing(self, power: Array) -> tuple[Array, Array]:
        """What the audio adds to the subbands, and to the whole band."""
        windows, measures, salience = describe_voicing(power)
        ripple = self._dense("ripple", windows.reshape(-1, WINDOW_BINS), relu=True)
        placed = self.placement @ ripple.reshape(-1, WINDOWS, FINE)
        described = side_by_side(placed.reshape(-1, FINE), measures.reshape(-1, MEASURES))
        return self._dense("voicing", described), self._dense("pitch", salience.reshape(len(salience) // 2, -1))

    def encode(self, inputs: Array, harmonics: Array | None, adapter: Adapter) -> tuple[Array, Array, Array]:
        frames, patches = len(inputs), patches_of(inputs)
        half = self._dense("stem", patches.reshape(-1, PATCH_WIDTH))
        by_time = half.reshape(frames // 2, -1)
        by_time += self.setting[0] @ adapter.setting + self.setting[1]
        if harmonics is None:
            np.maximum(half, 0, out=half)
            whole = np.zeros((frames // STRIDE, self.sizes.whole), np.float32)
        else:
            voicing, whole = self._voicing(harmonics)
            add_relu(half, voicing)
        half += self._dense("encode", with_neighbours(half, SUBBANDS), relu=True)
        quarter = self._dense("down", fold(half, SUBBANDS))
        return patches.reshape(frames, -1), by_time, np.hstack([whole, quarter.reshape(len(whole), -1)])

    def fresh_state(self) -> list[Array]:
        sizes = self.sizes
        shapes = (SUBBANDS, sizes.quarter // 2), (1, sizes.whole // 2)
        return [np.zeros((sizes.blocks, 2, *shape), np.float32) for shape in shapes]

    def _recur(self, name: str, x: Array, state: Array) -> Array:
        drive = self._dense(name, normalise(x))
        return scan(drive.reshape(-1, state.shape[1], 2, x.shape[1]), state, self.causal).reshape(x.shape)

    def recurrent_blocks(self, quarter: Array, state: list[Array]) -> Array:
        steps = len(quarter)
        whole = quarter[:, : self.sizes.whole].copy()
        x = quarter[:, self.sizes.whole :].copy().reshape(steps * SUBBANDS, -1)
        for n, (own_state, whole_state) in enumerate(zip(*state, strict=True)):
            block = f"blocks.{n}."
            x += self._dense(block + "merge", self._recur(block + "drive", x, own_state))
            normal = normalise(x)
            squeezed = self._dense(block + "squeeze", normal, relu=True)[:, :LINK]
            whole += self._dense(block + "gather", as_float32(squeezed).reshape(steps, -1))
            whole += self._dense(block + "whole_merge", self._recur(block + "whole_drive", whole, whole_state))
            advice = self._dense(block + "scatter", normalise(whole)).reshape(-1, LINK)
            hidden = self._dense(block + "widen", side_by_side(normal, advice), relu=True)
            x += self._dense(block + "narrow", hidden)
        return unfold(self._dense("up", normalise(x)), SUBBANDS).reshape(2 * steps, -1)

    def decode(self, full: Array, half: Array) -> Array:
        half = half.reshape(-1, self.sizes.half)
        half = half + self._dense("decode", with_neighbours(half, SUBBANDS), relu=True)
        outputs = self._dense(self.head, side_by_side(half, full.reshape(-1, PATCH_WIDTH)))
        by_kind = outputs.reshape(-1, SUBBANDS, KINDS, 2, OWN).transpose(2, 0, 3, 1, 4)
        return by_kind[self.kinds].reshape(3, -1, BANDS)
