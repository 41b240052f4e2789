"""The refiner in torch, for training, GPUs and export. `layers` runs the same graph without torch."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.arrays import Array
from mdfront.kernels.dense import NORM_EPSILON
from mdfront.network.sequences import delayed, keep_tables, window_mean
from mdfront.waveform.refiner.filtering import GAIN_RANGE, NEIGHBOUR_SCALE, SHIFT_SCALE, SIGNS, TURN_SCALE
from mdfront.waveform.refiner.inputs import LEAST_POWER, LEVEL_REACH, NOISE_SHARE, READ, UNTURN
from mdfront.waveform.refiner.sizes import (
    BINS,
    BLOCK_LAYERS,
    CHANNELS,
    CUES,
    DILATIONS,
    LINK,
    MARGIN,
    NEIGHBOURS,
    OUTER_LAYERS,
    OUTPUTS,
    OWN,
    PATCH_WIDTH,
    PATCHES,
    SEEN,
)

_FIRST_OUTPUTS = 0.02  # of their usual size, so that training starts from the comb's result

Complex = tuple[Tensor, Tensor]  # the real and imaginary parts, since ONNX has no complex numbers


def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _neighbour(x: Tensor, later: int, higher: int, bins: int = READ) -> Tensor:
    """Give each cell of the first `bins` the value so many frames later and bins higher, or zero."""
    x = delayed(x, -later) if later else x
    return functional.pad(x, (-higher, 0))[..., :bins] if higher < 0 else x[..., higher : higher + bins]


class RefinerBlock(nn.Module):
    """Updates each patch from its neighbours in time, and then from what the whole band knows."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        for name, (outputs, inputs) in BLOCK_LAYERS.items():
            self.add_module(name, nn.Linear(inputs, outputs))

    def __getattr__(self, name: str) -> Any:  # The layers come from a table, which a type checker cannot read.
        return super().__getattr__(name)

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        normal = functional.layer_norm(x, [CHANNELS], eps=NORM_EPSILON) * present
        taps = [delayed(normal, self.dilation), normal, delayed(normal, -self.dilation)]
        recalled = self.recall(torch.cat(taps, dim=3)).relu()
        whole = self.gather(self.squeeze(recalled).flatten(2)).relu()
        advice = self.scatter(whole).unflatten(2, (PATCHES, LINK))
        return x + self.merge(self.mix(torch.cat([recalled, advice], dim=3)).relu())


class RefinerGraph(nn.Module):
    """Remakes the low bins of spectra. Its channels are (examples, steps, patches, channels); a step is two frames."""

    PLAIN = ("head", "places")  # the matrices that Muon does not suit

    def __init__(self) -> None:
        super().__init__()
        for name, (outputs, inputs) in OUTER_LAYERS.items():
            self.add_module(name, nn.Linear(inputs, outputs))
        self.blocks = nn.ModuleList(map(RefinerBlock, DILATIONS))
        self.places = nn.Parameter(torch.zeros(PATCHES, CHANNELS))
        self.head.weight.data *= _FIRST_OUTPUTS
        self.head.bias.data *= _FIRST_OUTPUTS
        rows = (MARGIN + READ) * np.arange(2 * CUES)[:, None] + np.arange(SEEN)
        columns = (OWN * np.arange(PATCHES)[:, None] + rows.ravel()).ravel()  # of the patches, in a step's cues
        keep_tables(self, columns=columns, unturn=np.array([UNTURN.real, UNTURN.imag]), signs=NEIGHBOUR_SCALE * SIGNS)

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(name)

    def _patches(self, spectra: Complex, gains: Tensor, combed: Tensor, deviations: Tensor, valid: Tensor) -> Tensor:
        """Describe the cells as `describe_cells` does, and cut them into patches."""
        real, imaginary = spectra
        power = real * real + imaginary * imaginary + LEAST_POWER
        speech = (power * (gains * gains + NOISE_SHARE)).mean(dim=2, keepdim=True)
        levels = window_mean(speech, valid, LEVEL_REACH, LEVEL_REACH).where(valid[..., None], 1)
        scale = power.rsqrt()
        phase = real * scale, imaginary * scale
        in_time = _times(phase, (_neighbour(phase[0], -1, 0), -_neighbour(phase[1], -1, 0)))
        cues = [
            0.4 * (power / levels + 1e-4).log() + 0.6,
            4 * gains.sqrt() - 2,
            6 * (combed - gains),
            deviations.clamp(max=5) - 1,
            *_times(in_time, (self.unturn[0], self.unturn[1])),
            *_times(phase, (-_neighbour(phase[0], 0, -1), _neighbour(phase[1], 0, -1))),
        ]
        cells = functional.pad(torch.stack(cues, dim=2), (MARGIN, 0)).where(valid[..., None, None], 0)
        steps = cells.reshape(cells.shape[0], -1, 2 * CUES * (MARGIN + READ))
        return steps.index_select(2, self.columns).unflatten(2, (PATCHES, PATCH_WIDTH))

    def refine(self, spectra: Complex, gains: Tensor, combed: Tensor, deviations: Tensor, valid: Tensor) -> Complex:
        """Return the first `BINS` of the new spectra, from (examples, frames, bins). Frames come in pairs."""
        real, imaginary, gains, combed, deviations = (x[..., :READ] for x in (*spectra, gains, combed, deviations))
        x = self.stem(self._patches((real, imaginary), gains, combed, deviations, valid))
        x, present = x + self.places.to(x.dtype), valid[:, ::2, None, None].to(x.dtype)
        for block in self.blocks:
            x = block(x, present)
        by_cell = self.head(x).unflatten(3, (2, OUTPUTS, OWN)).permute(4, 0, 1, 3, 2, 5)
        shift, turn, *weights = by_cell.reshape(OUTPUTS, x.shape[0], -1, BINS).float().unbind()

        gain = torch.sigmoid(combed[..., :BINS].clamp(*GAIN_RANGE).logit() + SHIFT_SCALE * shift)
        speech = [(part * gains).where(valid[..., None], 0) for part in (real, imaginary)]
        new_real = gain * real[..., :BINS] - TURN_SCALE * turn * speech[1][..., :BINS]
        new_imaginary = gain * imaginary[..., :BINS] + TURN_SCALE * turn * speech[0][..., :BINS]
        for n, (later, higher) in enumerate(NEIGHBOURS):
            near = _neighbour(speech[0], later, higher, BINS), _neighbour(speech[1], later, higher, BINS)
            term = _times((weights[2 * n], weights[2 * n + 1]), near)
            new_real = new_real + self.signs[n] * term[0]
            new_imaginary = new_imaginary + self.signs[n] * term[1]
        return new_real, new_imaginary

    def forward(self, spectra: Array, gains: Array, combed: Array, deviations: Array) -> Tensor:
        """Refine a batch of training, whose arrays are (examples, frames, bins), into a complex tensor."""
        arrays = spectra.real, spectra.imag, gains, combed, deviations
        real, imaginary, *cues = (torch.tensor(array[..., :READ], device=self.places.device) for array in arrays)
        valid = torch.ones_like(real[..., 0], dtype=torch.bool)
        return torch.complex(*self.refine((real, imaginary), cues[0], cues[1], cues[2], valid))
