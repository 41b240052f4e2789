"""What the network reads. Each value rests on about a second around its frame, and none on the gain."""

from functools import lru_cache

import numpy as np

from mdfront.arrays import Array
from mdfront.kernels.extremes import erosion, opening, trailing_mean
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32
from mdfront.network.grid import BANDS, Adapter, loudness_of

CUES = 4  # values that describe a whole frame
INPUT_WIDTH = 2 * BANDS + CUES

SUBBANDS = 10
OWN = BANDS // SUBBANDS  # bands in each
_MARGIN = 2  # bands that a subband also reads on each side
_SEEN = OWN + 2 * _MARGIN
PATCH_WIDTH = 2 * (2 * _SEEN + CUES)

RANGE = 14.0  # nats at which differences are clipped: 60 dB
SMOOTHING, FLOOR_FRAMES = 5, 96
PEAK_FRAMES, RECENT_FRAMES = 128, 24

HISTORY = PEAK_FRAMES  # frames of the past that the causal inputs read


@kernel
def relative_inputs(grid: Array, loudness: Array, floors: Array, before: Array, after: Array, present: Array) -> Array:
    """Compare each frame with its loudness, its floors, and the peaks `before` and `after` it."""
    inputs = np.empty((len(grid), INPUT_WIDTH), np.float32)
    limit = f32(RANGE)
    for t in range(len(grid)):
        row, floor, level = grid[t], floors[t], loudness[t]
        shape, height, cues = inputs[t, :BANDS], inputs[t, BANDS:], inputs[t, 2 * BANDS :]
        for band in span(BANDS):
            shape[band] = present[band] * (max(row[band] - level, -limit) + f32(1.5)) / f32(2)
        for band in span(BANDS):
            height[band] = present[band] * (min(max(row[band] - floor[band], -limit / 4), limit) / f32(2) - f32(1))
        cues[0] = max(level - before[t], -limit) / f32(2) + f32(1)
        cues[1] = max(level - after[t], -limit) / f32(2) + f32(1)
        cues[2] = max(level - min(before[t], after[t]), -limit) / f32(2) + f32(1)
        cues[3] = min(max(level - loudness[max(t - 1, 0)], -limit / 3), limit / 3)
    return inputs


def _peaks(loudness: Array, frames: int) -> Array:
    """The greatest of each frame and those before it."""
    return -erosion(-loudness[:, None], frames)[:, 0]


def local_inputs(log_power: Array, adapter: Adapter, causal: bool) -> Array:
    """(frames, INPUT_WIDTH): each band relative to its frame and to its floor, and the frame relative to its peers.

    The floor is an opening, which follows a step in the noise at once. The peaks before and after
    are given apart, so that one of them is still right beside a loud event.
    """
    grid = log_power @ adapter.onto + adapter.offset
    loudness = loudness_of(grid, grid.max())
    smoothed = trailing_mean(grid, SMOOTHING)
    before = _peaks(loudness, PEAK_FRAMES)
    if causal:
        floors = erosion(smoothed, FLOOR_FRAMES)
        after = _peaks(loudness, RECENT_FRAMES)
    else:
        floors = opening(smoothed, FLOOR_FRAMES)
        after = _peaks(loudness[::-1], PEAK_FRAMES)[::-1].copy()
    return relative_inputs(grid, loudness, floors, before, after, adapter.present)


class RunningInputs:
    """Gives the causal `local_inputs` of frames as they come."""

    def __init__(self, adapter: Adapter) -> None:
        self.adapter, self.recent = adapter, np.empty((0, len(adapter.onto)), np.float32)

    def __call__(self, log_power: Array) -> Array:
        self.recent = np.concatenate([self.recent[-HISTORY:], log_power])
        return local_inputs(self.recent, self.adapter, True)[-len(log_power) :]


@lru_cache(maxsize=1)
def patch_columns() -> Array:
    """Where each value of each patch lies in a pair of rows. The outermost band repeats beyond the ends."""
    bands = (OWN * np.arange(SUBBANDS)[:, None] + np.arange(_SEEN) - _MARGIN).clip(0, BANDS - 1)
    cues = np.tile(2 * BANDS + np.arange(CUES), (SUBBANDS, 1))
    first = np.hstack([bands, BANDS + bands, cues])
    return np.hstack([first, INPUT_WIDTH + first])


def patches_of(inputs: Array) -> Array:
    """(pairs of frames, SUBBANDS, PATCH_WIDTH): what each subband reads."""
    return inputs.reshape(-1, 2 * INPUT_WIDTH).take(patch_columns(), axis=1)
