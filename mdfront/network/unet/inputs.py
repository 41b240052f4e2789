"""What the U-net reads: log-mels relative to one level and one floor."""

import numpy as np

from mdfront.arrays import Array, log_mean_exp, quantile
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32
from mdfront.network.grid import BANDS, Adapter, loudness_of

INPUT_WIDTH = 2 * BANDS

_RANGE = 16.0  # nats below the level at which inputs are clipped: 70 dB
_SILENT = 14.0  # a frame this far below the level is digital silence, not the noise floor
_FLOOR_SHARE = 0.2
_MEMORY = 300  # frames over which the running level forgets
_FLOOR_STEP = 0.06  # nats a frame, once the running floor has settled


@kernel
def _relative(grid: Array, levels: Array, floors: Array, present: Array) -> Array:
    """`levels` and `floors` have a row for each frame, or one for all."""
    inputs = np.empty((len(grid), 2, len(present)), np.float32)
    for t in range(len(grid)):
        level, floor, row = levels[t % len(levels)], floors[t % len(floors)], grid[t]
        for band in span(len(present)):
            inputs[t, 0, band] = present[band] * (max(row[band] - level, f32(-_RANGE)) / f32(3) + f32(1))
        for band in span(len(present)):
            above = min(max(row[band] - floor[band], f32(-_RANGE / 4)), f32(_RANGE))
            inputs[t, 1, band] = present[band] * (above / f32(2) - f32(0.5))
    return inputs.reshape(len(grid), -1)


def no_past() -> Array:
    return np.zeros(BANDS + 2)


def network_input(log_power: Array, adapter: Adapter, causal: bool, past: Array | None = None) -> Array:
    """(frames, INPUT_WIDTH): the grid relative to the overall level, and to each band's floor.

    `past` carries the causal references from one call to the next. It starts as `no_past()`.
    """
    grid = log_power @ adapter.onto + adapter.offset
    loudness = loudness_of(grid, grid.max())
    if causal:
        references = running_references(grid, loudness, no_past() if past is None else past)
        return _relative(grid, *references, adapter.present)
    level = log_mean_exp(loudness).reshape(1)
    return _relative(grid, level, quantile(grid[loudness > level - _SILENT], _FLOOR_SHARE)[None], adapter.present)


@kernel
def running_references(grid: Array, loudness: Array, state: Array) -> tuple[Array, Array]:
    """The level and the floor from past frames alone. `state` is [frames seen, level, floor...]."""
    levels, floors = np.empty(len(grid), np.float32), np.empty_like(grid)
    for t in range(len(grid)):
        if state[0] == 0 or loudness[t] > state[1] + _SILENT:  # all before was digital silence
            state[0], state[1] = 0, loudness[t]
            for band in range(grid.shape[1]):
                state[2 + band] = grid[t, band]
        state[0] += 1
        if loudness[t] > state[1] - _SILENT:
            state[1] += np.log(1 + (np.exp(loudness[t] - state[1]) - 1) / min(state[0], _MEMORY))
            step = max(_FLOOR_STEP, 2 / (state[0] + 2))
            for band in range(grid.shape[1]):
                gap = grid[t, band] - state[2 + band]
                state[2 + band] += min(gap, step * _FLOOR_SHARE) if gap > 0 else step * max(gap, -8.0)
        levels[t] = state[1]
        for band in range(grid.shape[1]):
            floors[t, band] = state[2 + band]
    return levels, floors
