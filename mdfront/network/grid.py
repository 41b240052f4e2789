"""The network's own mel bands, and how any configuration is carried onto them and back."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, as_float32, log_mean_exp, quantile
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import live_bands, white_response
from mdfront.features.remap import band_map, band_spacing, covered
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import exp, f32, log

GRID = MelConfig(num_mel_bins=40)
BANDS = GRID.num_mel_bins
INPUT_WIDTH = 2 * BANDS
SETTING_WIDTH = BANDS + 1

_RANGE = 16.0  # nats below the level at which inputs are clipped: 70 dB
_SILENT = 14.0  # a frame this far below the level is digital silence, not the noise floor
_FLOOR_SHARE = 0.2
_MEMORY = 300  # frames over which the running level forgets
_FLOOR_STEP = 0.06  # nats a frame, once the running floor has settled


@dataclass(frozen=True)
class Adapter:
    """Linear maps between the log powers of one configuration and the grid."""

    onto: Array  # (bands, BANDS)
    offset: Array  # (BANDS,) evens out band widths and pre-emphasis
    back: Array  # (BANDS, bands)
    detail: Array | None  # (bands, bands) gives what the grid is too coarse to hold
    detail_offset: Array  # (bands,)
    present: Array  # (BANDS,) 1 where the configuration reaches, else 0
    setting: Array  # (SETTING_WIDTH,) tells the network the range and resolution


@lru_cache(maxsize=16)
def adapter_for(config: MelConfig) -> Adapter:
    onto, back, white = band_map(config, GRID), band_map(GRID, config), white_response(config)
    present = covered(config, GRID)
    coarseness = np.log(band_spacing(config) / band_spacing(GRID))
    detail = (np.eye(len(onto)) - onto @ back) * (covered(GRID, config) & live_bands(config))
    return Adapter(
        onto=as_float32(onto),
        offset=as_float32(white_response(GRID) - white @ onto),
        back=as_float32(back),
        detail=as_float32(detail) if coarseness < -0.1 else None,
        detail_offset=as_float32(-white @ detail),
        present=as_float32(present),
        setting=as_float32(np.append(1.0 - present, coarseness)),
    )


@kernel
def _loudness(grid: Array, peak: float) -> Array:
    """Each frame's log mean power."""
    flat = grid.ravel()
    powers, loudness = np.empty_like(flat), np.empty(len(grid), np.float32)
    for i in span(len(flat)):
        powers[i] = exp(flat[i] - peak)
    for t, row in enumerate(powers.reshape(grid.shape)):
        total = f32(0)
        for band in span(len(row)):
            total += row[band]
        loudness[t] = peak + log(total / f32(len(row)))
    return loudness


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
    loudness = _loudness(grid, grid.max())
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
