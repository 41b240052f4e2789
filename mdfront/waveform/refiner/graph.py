"""The refiner in torch, for training. `layers` runs the same graph without torch."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.arrays import Array
from mdfront.kernels.dense import NORM_EPSILON
from mdfront.waveform.refiner.filtering import GAIN_RANGE, NEIGHBOUR_SCALE, SHIFT_SCALE, SIGNS, TURN_SCALE
from mdfront.waveform.refiner.inputs import READ, describe_cells, patches_of
from mdfront.waveform.refiner.sizes import (
    BINS,
    BLOCK_LAYERS,
    CHANNELS,
    DILATIONS,
    LINK,
    NEIGHBOURS,
    OUTER_LAYERS,
    OUTPUTS,
    OWN,
    PATCH_WIDTH,
    PATCHES,
)

_FIRST_OUTPUTS = 0.02  # of their usual size, so that training starts from the comb's result
_PAD = 2  # frames and bins; no neighbour is further


class Block(nn.Module):
    """Each patch over time, and then with what the whole band knows."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        for name, (outputs, inputs) in BLOCK_LAYERS.items():
            self.add_module(name, nn.Linear(inputs, outputs))

    def __getattr__(self, name: str) -> Any:  # The layers come from a table, which a type checker cannot read.
        return super().__getattr__(name)

    def forward(self, x: Tensor) -> Tensor:
        reach = self.dilation
        normal = functional.layer_norm(x, x.shape[-1:], eps=NORM_EPSILON)
        padded = functional.pad(normal, (0, 0, 0, 0, 0, 0, reach, reach))
        own = self.recall(torch.cat([padded[: -2 * reach], normal, padded[2 * reach :]], dim=3)).relu()
        whole = self.gather(self.squeeze(own).flatten(2)).relu()
        advice = self.scatter(whole).unflatten(2, (PATCHES, LINK))
        return x + self.merge(self.mix(torch.cat([own, advice], dim=3)).relu())


def _sources(spectra: Array, gains: Array) -> Array:
    """(OUTPUTS, 2, examples, frames, BINS): the real and imaginary parts of what each output weighs."""
    speech = np.pad(spectra[..., :READ] * gains[..., :READ], ((0, 0), (_PAD, _PAD), (_PAD, 0)))
    frames = spectra.shape[1]
    sources = [spectra[..., :BINS], 1j * TURN_SCALE * speech[:, _PAD:-_PAD, _PAD : _PAD + BINS]]
    for (later, higher), signs in zip(NEIGHBOURS, SIGNS, strict=True):
        near = speech[:, _PAD + later :, _PAD + higher :][:, :frames, :BINS]
        near = near * (NEIGHBOUR_SCALE * signs)
        sources += [near, 1j * near]
    return np.array([(source.real, source.imag) for source in sources])


class RefinerGraph(nn.Module):
    """Its tensors are (steps, examples, patches, channels). Frames come in pairs."""

    PLAIN = ("head", "places")  # the matrices that Muon does not suit

    def __init__(self) -> None:
        super().__init__()
        for name, (outputs, inputs) in OUTER_LAYERS.items():
            self.add_module(name, nn.Linear(inputs, outputs))
        self.blocks = nn.ModuleList(map(Block, DILATIONS))
        self.places = nn.Parameter(torch.zeros(PATCHES, CHANNELS))
        self.head.weight.data *= _FIRST_OUTPUTS
        self.head.bias.data *= _FIRST_OUTPUTS

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(name)

    def _tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(array).to(self.places.device)

    def forward(self, spectra: Array, gains: Array, combed: Array, deviations: Array) -> Tensor:
        """The first `BINS` of the new spectra. The arguments are (examples, frames, bins)."""
        examples = zip(spectra, gains, combed, deviations, strict=True)
        patches = [patches_of(describe_cells(*example)).reshape(-1, PATCHES, PATCH_WIDTH) for example in examples]
        x = self.stem(self._tensor(np.stack(patches, axis=1)))
        x = x + self.places.to(x.dtype)
        for block in self.blocks:
            x = block(x)
        by_cell = self.head(x).unflatten(3, (2, OUTPUTS, OWN)).permute(4, 1, 0, 3, 2, 5)
        shift, *weights = by_cell.reshape(OUTPUTS, len(spectra), -1, BINS).float()
        odds = self._tensor(combed[..., :BINS].clip(*GAIN_RANGE)).logit()
        own, *sources = self._tensor(_sources(spectra, gains))
        parts = torch.sigmoid(odds + SHIFT_SCALE * shift) * own
        for weight, source in zip(weights, sources, strict=True):
            parts = torch.addcmul(parts, weight, source)
        return torch.complex(*parts)
