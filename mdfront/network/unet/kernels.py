"""The U-net's LSTM."""

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.dense import NO_LEAST, TOP, four_panels, rounded
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32, sigmoid


@inline
def _tanh(x: float) -> float:
    return f32(2) * sigmoid(f32(2) * x) - f32(1)


@kernel
def lstm(drive: Array, panels: Array, scales: Array, state: Array, backwards: bool) -> Array:
    """One direction, with torch's order of gates. `drive` is the input through its weights and the biases.

    `panels` and `scales` are the packed recurrent weights. `state` holds the hidden values and the
    cells, and is updated. Their count is a multiple of a panel, so that the panels come in fours.
    """
    frames, size = len(drive), state.shape[1]
    result, gates = np.empty((frames, size), np.float32), np.empty((1, 4 * size), np.float32)
    hidden, cells, (admit, forget, fresh, emit) = state[0], state[1], gates.reshape(4, size)
    whole, unit = np.empty((1, size), np.int16), np.full(1, 1 / TOP, np.float32)
    source, zeros = (whole.view(np.int32), unit, 0), np.zeros_like(gates)
    for step in range(frames):
        t = frames - 1 - step if backwards else step
        for j in span(size):
            whole[0, j] = rounded(hidden[j] * f32(TOP))
        for panel in range(0, len(panels), 4):
            four_panels(source, (panels, scales, drive[t]), (gates, zeros, 0, panel), NO_LEAST)
        for j in span(size):
            cells[j] = sigmoid(forget[j]) * cells[j] + sigmoid(admit[j]) * _tanh(fresh[j])
        for j in span(size):
            hidden[j] = sigmoid(emit[j]) * _tanh(cells[j])
        for j in span(size):
            result[t, j] = hidden[j]
    return result
