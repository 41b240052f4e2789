"""The recurrence of a minimal GRU (Feng et al., 2024), whose gates do not read its state."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import sigmoid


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
