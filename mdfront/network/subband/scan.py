"""The recurrence of a minimal GRU (Feng et al., 2024), whose gates do not read its state, and its gradient."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, sigmoid


@kernel
def scan(drive: Array, state: Array, causal: bool) -> Array:
    """(steps, rows, 2 × cells): at each step, every cell moves towards its candidate as far as its gate says.

    `drive` is (steps, rows, 2, 2 × cells): for each half of the cells, the gates' logits and then the candidates.
    The second half runs backwards, unless `causal`. `state` is (2, rows, cells), and is updated.
    """
    steps, (_, rows, cells) = len(drive), state.shape
    out = np.empty((steps, rows, 2, cells), np.float32)
    for side in range(2):
        for step in range(steps):
            t = step if causal or not side else steps - 1 - step
            for row in range(rows):
                logits, candidates = drive[t, row, side], drive[t, row, side, cells:]
                held, result = state[side, row], out[t, row, side]
                for i in span(cells):
                    result[i] = held[i] + sigmoid(logits[i]) * (candidates[i] - held[i])
                for i in span(cells):
                    held[i] = result[i]
    return out.reshape(steps, rows, 2 * cells)


@kernel
def scan_gradient(drive: Array, out: Array, slope: Array, causal: bool) -> Array:
    """With respect to `drive`, for a scan from a state of zeros. `out` and its `slope` are (steps, rows, 2, cells)."""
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
