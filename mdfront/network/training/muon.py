"""The Muon optimiser (Jordan et al., 2024). Torch's own always works in bfloat16, which many processors emulate."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_QUINTIC = (3.4445, -4.7750, 2.0315)  # Jordan's coefficients, which drive small singular values up fastest
_ITERATIONS = 4
_ADAM_RMS = 0.2  # the usual size of AdamW's updates, so that both take one learning rate (Liu et al., 2025)


def orthogonalised(matrix: Tensor) -> Tensor:
    """Bring a matrix's singular values near 1, by Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = _QUINTIC
    x = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_ITERATIONS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


class Muon(torch.optim.Optimizer):
    """Updates matrices by their orthogonalised momentum. `precision` is that of the iteration."""

    def __init__(self, weights: Iterable[Tensor], weight_decay: float, precision: torch.dtype) -> None:
        super().__init__(weights, {"lr": 0.0})
        self.weight_decay, self.precision = weight_decay, precision

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        rate = self.param_groups[0]["lr"]
        for weight in self.param_groups[0]["params"]:
            if weight.grad is None:
                continue
            momentum = self.state[weight].setdefault("momentum_buffer", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            update = orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).to(self.precision))
            weight.mul_(1 - rate * self.weight_decay)
            weight.add_(update, alpha=-rate * _ADAM_RMS * max(weight.shape) ** 0.5)
