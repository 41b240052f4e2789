"""The recurrence in Numba, for training on a CPU. There a step takes 1.6 times as long with the form in torch."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, sigmoid
from mdfront.network.subband.scan import scan


@kernel
def scan_gradient(drive: Array, out: Array, slope: Array, causal: bool) -> Array:
    """Differentiate a scan from zeros with respect to `drive`. `out` and its `slope` are (steps, rows, 2, cells)."""
    steps, rows, _, cells = out.shape
    gradient = np.empty_like(drive)
    for side in range(2):
        carried = np.zeros((rows, cells), np.float32)
        for step in range(steps):
            t = steps - 1 - step if causal or not side else step
            for row in range(rows):
                logits, candidates = drive[t, row, side], drive[t, row, side, cells:]
                by_logit, by_candidate = gradient[t, row, side], gradient[t, row, side, cells:]
                later, own, result = carried[row], slope[t, row, side], out[t, row, side]
                for i in span(cells):
                    by_candidate[i] = sigmoid(logits[i])
                for i in span(cells):
                    total, gate = later[i] + own[i], by_candidate[i]
                    later[i] = total * (f32(1) - gate)
                    by_candidate[i] = total * gate
                for i in span(cells):
                    by_logit[i] = by_candidate[i] * (candidates[i] - result[i])
    return gradient


def _by_side(x: Tensor) -> Array:
    """Convert a tensor to an array of (examples, steps, rows, 2, columns)."""
    return x.detach().float().contiguous().view(*x.shape[:2], -1, 2, x.shape[-1] // 2).numpy()


class CpuScan(torch.autograd.Function):
    """Gives what `graph.Memory` gives where no step is padding."""

    @staticmethod
    def forward(context: Any, drive: Tensor, causal: bool) -> Tensor:
        drives = _by_side(drive)
        shape = 2, drives.shape[2], drives.shape[4] // 2
        states = np.stack([scan(example, np.zeros(shape, np.float32), causal) for example in drives])
        result = torch.from_numpy(states).view(*drive.shape[:-1], -1)
        context.causal = causal
        context.save_for_backward(drive, result)
        return result

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, None]:
        drive, result = context.saved_tensors
        examples = zip(_by_side(drive), _by_side(result), _by_side(slope), strict=True)
        gradient = np.stack([scan_gradient(*example, context.causal) for example in examples])
        return torch.from_numpy(gradient).view(drive.shape).to(drive), None
