"""The U-net of model format 1 in torch, as it was trained: the reference for its Numba form."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.arrays import Array
from mdfront.features.harmonics import FINE_WIDTH, describe_harmonics
from mdfront.kernels.dense import NORM_EPSILON
from mdfront.network.grid import BANDS, SETTING_WIDTH, Adapter
from mdfront.network.unet.inputs import INPUT_WIDTH, network_input
from mdfront.network.unet.layers import FULL, HALF, MEMORY, QUARTER, STAGES


def _neighbours(x: Tensor) -> Tensor:
    padded = functional.pad(x, (0, 0, 1, 1))
    return torch.cat([padded[:, :-2], x, padded[:, 2:]], dim=2)


def _fold(x: Tensor) -> Tensor:
    return x.reshape(len(x), -1, 2 * x.shape[2])


def _unfold(x: Tensor) -> Tensor:
    return x.reshape(len(x), -1, x.shape[2] // 2)


def _normalise(x: Tensor) -> Tensor:
    return functional.layer_norm(x, x.shape[-1:], eps=NORM_EPSILON)


class Stage(nn.Module):
    """An LSTM, then a feed-forward layer, each added to its input."""

    def __init__(self, causal: bool) -> None:
        super().__init__()
        self.lstm = nn.LSTM(QUARTER, MEMORY, batch_first=True, bidirectional=not causal)
        self.merge = nn.Linear(MEMORY if causal else 2 * MEMORY, QUARTER)
        self.widen = nn.Linear(QUARTER, 2 * QUARTER)
        self.narrow = nn.Linear(2 * QUARTER, QUARTER)

    def forward(self, x: Tensor) -> Tensor:
        x = x + self.merge(self.lstm(_normalise(x))[0])
        return x + self.narrow(self.widen(_normalise(x)).relu())


class UNetGraph(nn.Module):
    """A U-net over time, with LSTMs at a quarter of the frame rate. Frames come in fours."""

    def __init__(self, causal: bool) -> None:
        super().__init__()
        self.causal = causal
        self.stem = nn.Linear(3 * INPUT_WIDTH, FULL)
        self.setting = nn.Linear(SETTING_WIDTH, FULL, bias=False)
        self.harmonics = nn.Linear(FINE_WIDTH, FULL)
        self.down_half = nn.Linear(2 * FULL, HALF)
        self.harmonics_half = nn.Linear(2 * FULL, HALF, bias=False)
        self.encode = nn.Linear(3 * HALF, HALF)
        self.down_quarter = nn.Linear(2 * HALF, QUARTER)
        self.stages = nn.Sequential(*(Stage(causal) for _ in range(STAGES)))
        self.up_half = nn.Linear(QUARTER, 2 * HALF)
        self.decode = nn.Linear(3 * HALF, HALF)
        self.up_full = nn.Linear(HALF, 2 * FULL)
        self.head = nn.Linear(FULL, 3 * BANDS)
        self.skip = nn.Linear(INPUT_WIDTH, BANDS, bias=False)

    def _inputs(self, noisy: Array, fine: Array, adapter: Adapter) -> list[Tensor]:
        inputs = np.stack([network_input(example, adapter, self.causal) for example in noisy])
        harmonics = np.zeros((*noisy.shape[:2], FINE_WIDTH), np.float32)
        for n, power in enumerate(fine):
            harmonics[n] = describe_harmonics(power)
        return [self.stem.weight.new_tensor(array) for array in (inputs, harmonics, adapter.setting)]

    def forward(self, noisy: Array, spectra: Array, adapter: Adapter, wet_every: int) -> tuple[Tensor, None]:
        """As `SubbandGraph`, but it has no depth for audio, and one set of outputs."""
        inputs, harmonics, setting = self._inputs(noisy, spectra, adapter)
        heard = harmonics.flatten(1).any(dim=1)[:, None, None]
        fine = self.harmonics(harmonics).relu() * heard
        full = (self.stem(_neighbours(inputs)) + self.setting(setting)).relu()
        half = (self.down_half(_fold(full)) + self.harmonics_half(_fold(fine))).relu()
        half = half + self.encode(_neighbours(half)).relu()
        quarter = _normalise(self.stages(self.down_quarter(_fold(half))))
        half = half + _unfold(self.up_half(quarter))
        half = half + self.decode(_neighbours(half)).relu()
        outputs = self.head((full + _unfold(self.up_full(half))).relu())
        outputs = outputs + functional.pad(self.skip(inputs), (0, 2 * BANDS))
        return outputs.unflatten(2, (3, BANDS)).permute(2, 0, 1, 3), None
