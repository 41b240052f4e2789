"""The subband network in torch, for training. `layers` runs the same graph without torch."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import band_edges, hertz_to_mel, triangles
from mdfront.features.harmonics import FINE_FREQUENCIES
from mdfront.kernels.dense import NORM_EPSILON
from mdfront.network.grid import BANDS, GRID, Adapter
from mdfront.network.subband.inputs import OWN, SUBBANDS, local_inputs, patches_of
from mdfront.network.subband.scan import scan, scan_gradient
from mdfront.network.subband.sizes import KINDS, Sizes
from mdfront.network.subband.voicing import WINDOW_SHIFT, WINDOWS, describe_voicing

_FIRST_GATES = (-3.5, 1.0)  # logits, for memories of about a second down to one step
_FIRST_REACH = 300.0  # mels over which a subband first reads the windows of the ripple


def _normalise(x: Tensor) -> Tensor:
    return functional.layer_norm(x, x.shape[-1:], eps=NORM_EPSILON)


def _neighbours(x: Tensor) -> Tensor:
    padded = functional.pad(x, (0, 0, 0, 0, 0, 0, 1, 1))
    return torch.cat([padded[:-2], x, padded[2:]], dim=-1)


def _fold(x: Tensor) -> Tensor:
    return torch.cat(x.unflatten(0, (-1, 2)).unbind(1), dim=-1)


def _unfold(x: Tensor) -> Tensor:
    return torch.stack(x.chunk(2, dim=-1), dim=1).flatten(0, 1)


def _for_all(x: Tensor, examples: int) -> Tensor:
    """With zeros for the examples that have no audio."""
    return functional.pad(x, (0, 0) * (x.ndim - 2) + (0, examples - x.shape[1]))


def _as_array(x: Tensor) -> Array:
    return x.detach().float().contiguous().cpu().numpy()


class Scan(torch.autograd.Function):
    """A loop in torch would take longer than all the products together."""

    @staticmethod
    def forward(context: Any, drive: Tensor, causal: bool) -> Tensor:
        _, rows, _, width = drive.shape
        out = scan(_as_array(drive), np.zeros((2, rows, width // 2), np.float32), causal)
        result = torch.from_numpy(out).to(drive.device)
        context.causal = causal
        context.save_for_backward(drive, result)
        return result

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, None]:
        drive, out = context.saved_tensors
        states, slopes = (_as_array(x).reshape(*drive.shape[:3], -1) for x in (out, slope))
        gradient = scan_gradient(_as_array(drive), states, slopes, context.causal)
        return torch.from_numpy(gradient).to(drive), None


class Block(nn.Module):
    """Each subband over time, then the whole band over time, then each subband with what the whole knows."""

    def __init__(self, sizes: Sizes, causal: bool) -> None:
        super().__init__()
        self.causal = causal
        for name, (outputs, inputs) in sizes.block_layers().items():
            self.add_module(name, nn.Linear(inputs, outputs))
        for layer in (self.drive, self.whole_drive):
            gates = layer.bias.data.view(2, 2, -1)[:, 0]
            gates[:] = torch.linspace(*_FIRST_GATES, gates.shape[1])

    def __getattr__(self, name: str) -> Any:  # The layers come from a table, which a type checker cannot read.
        return super().__getattr__(name)

    def _recur(self, drive: Tensor) -> Tensor:
        memory = Scan.apply(drive.view(len(drive), -1, 2, drive.shape[-1] // 2), self.causal)
        return memory.view(*drive.shape[:-1], -1)

    def forward(self, x: Tensor, whole: Tensor) -> tuple[Tensor, Tensor]:
        x = x + self.merge(self._recur(self.drive(_normalise(x))))
        normal = _normalise(x)
        whole = whole + self.gather(self.squeeze(normal).relu().flatten(2))
        whole = whole + self.whole_merge(self._recur(self.whole_drive(_normalise(whole))))
        advice = self.scatter(_normalise(whole)).unflatten(2, (SUBBANDS, -1))
        return x + self.narrow(self.widen(torch.cat([normal, advice], dim=3)).relu()), whole


class SubbandGraph(nn.Module):
    """Its tensors are (time, examples, subbands, channels). Frames come in fours."""

    PLAIN = ("dry_head", "wet_head", "setting", "placement")  # the matrices that Muon does not suit

    def __init__(self, sizes: Sizes, causal: bool) -> None:
        super().__init__()
        self.sizes, self.causal = sizes, causal
        for name, (outputs, inputs) in sizes.outer_layers().items():
            self.add_module(name, nn.Linear(inputs, outputs))
        self.blocks = nn.ModuleList(Block(sizes, causal) for _ in range(sizes.blocks))
        centres = band_edges(GRID)[1:-1].reshape(SUBBANDS, OWN).mean(axis=1)
        windows = hertz_to_mel(FINE_FREQUENCIES[WINDOW_SHIFT::WINDOW_SHIFT][:WINDOWS])
        self.placement = nn.Parameter(torch.from_numpy(as_float32(triangles(centres, windows, _FIRST_REACH) / 2)))

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(name)

    def _stacked(self, examples: Any) -> Tensor:
        return torch.from_numpy(np.stack(examples, axis=1)).to(self.placement.device)

    def _voicing(self, fine: Array) -> tuple[Tensor, Tensor]:
        """What the audio adds to the subbands, and to the whole band."""
        described = [describe_voicing(power[::2]) for power in fine]
        windows, measures, salience = map(self._stacked, zip(*described, strict=True))
        ripple = self.placement @ self.ripple(windows).relu()
        return self.voicing(torch.cat([ripple, measures], dim=3)), self.pitch(_fold(salience))

    def _by_cell(self, outputs: Tensor) -> Tensor:
        pairs, examples = outputs.shape[:2]
        cells = outputs.view(pairs, examples, SUBBANDS, KINDS, 2, OWN).permute(3, 1, 0, 4, 2, 5)
        return cells.reshape(KINDS, examples, 2 * pairs, BANDS)

    def forward(self, noisy: Array, fine: Array, adapter: Adapter, wet_every: int) -> tuple[Tensor, Tensor]:
        """(KINDS, examples, frames, BANDS) without reverberation, and for some examples with it.

        `fine` holds the fine power spectra of the first examples. The others stand for log-mels without audio.
        """
        patches = self._stacked([patches_of(local_inputs(example, adapter, self.causal)) for example in noisy])
        half = self.stem(patches) + self.setting(patches.new_tensor(adapter.setting)).view(SUBBANDS, -1)
        whole = patches.new_zeros(len(patches) // 2, len(noisy), self.sizes.whole)
        if len(fine):
            voicing, pitch = self._voicing(fine)
            half = half + _for_all(voicing, len(noisy))
            whole = _for_all(pitch, len(noisy)).float()
        half = half.relu()
        half = half + self.encode(_neighbours(half)).relu()
        quarter = self.down(_fold(half)).float()
        for block in self.blocks:
            quarter, whole = block(quarter, whole)
        half = half + _unfold(self.up(_normalise(quarter)))
        half = half + self.decode(_neighbours(half)).relu()
        last = torch.cat([half, patches], dim=3)
        return self._by_cell(self.dry_head(last)), self._by_cell(self.wet_head(last[:, ::wet_every]))
