"""Where a recording's surroundings change at a stroke: padding, a splice, a change of gain, a bang.

The classic methods take one speech level and one start for the noise from all that they are given.
So they are given one scene at a time.
"""

from itertools import pairwise

import numpy as np

from mdfront.arrays import Array, row_means
from mdfront.kernels.extremes import opening, trailing_mean

# Times are in frames of 10 ms, and levels in nats. They were chosen on the development sets.
_SMOOTHING = 3
_SHORTEST, _MARGIN = 90, 30  # a scene that is louder than its neighbours, and one that is quieter
_STEP, _CERTAIN_STEP, _EDGE = 1.3, 7.0, 6  # changes of the floor, within so many frames
_BAND_SHARE = 0.8
_RESTING, _RESTING_SHARE = 1.5, 0.28  # So many of a noisy scene's cells lie so close to the floor.
_BANG_RISE, _BANG_MARGIN, _BANG_FRAMES = 2.3, 1.8, 60


def _steps(log_power: Array, levels: Array, scale: float) -> list[int]:
    """Return the frames at which the floor of the bands jumps, up or down."""
    shortest = round(_SHORTEST * scale)
    if len(levels) < shortest + _MARGIN * scale:
        return []
    floors = opening(trailing_mean(log_power, _SMOOTHING), shortest)
    floor = row_means(floors)
    jumps = floor[_EDGE:] - floor[:-_EDGE]
    candidates = np.flatnonzero(np.abs(jumps) > _STEP)
    if not len(candidates):
        return []
    steps: list[int] = []
    for first in candidates[np.argsort(-np.abs(jumps[candidates]), kind="stable")]:
        rising = np.sign(jumps[first])
        start = max(0, first - _SMOOTHING)
        step = start + 1 + int((rising * np.diff(levels[start : first + _EDGE + 1])).argmax())
        if any(abs(step - other) < _MARGIN * scale for other in (0, len(levels), *steps)):
            continue
        # A word lifts the floor of some bands, and a change of gain that of all.
        moved = rising * (floors[first + _EDGE] - floors[first]) > _STEP / 2
        if moved.mean() < _BAND_SHARE and abs(jumps[first]) < 2 * _STEP:
            continue
        # Noise rests on its floor. Fluent speech also lifts the floor, but only touches it.
        louder = slice(step, step + shortest) if rising > 0 else slice(max(0, step - shortest), step)
        heights = log_power[louder] - floors[louder]
        if np.mean(heights < _RESTING) > _RESTING_SHARE or abs(jumps[first]) > _CERTAIN_STEP:
            steps.append(step)
    return sorted(steps)


def _bang(levels: Array, scale: float) -> list[int]:
    """Find the ends of a sound that starts at its peak, far above all else, and only dies away. No word does that."""
    peak, length = int(levels.argmax()), round(_BANG_FRAMES * scale)
    start = max(0, peak - _SMOOTHING)
    if len(levels) < 2 * length or (start and levels[peak] - levels[start - 1] < _BANG_RISE):
        return []
    others = np.concatenate([levels[:start], levels[peak + length :]])
    if not len(others) or levels[peak] < others.max() + _BANG_MARGIN or others.max() < np.median(others) + _STEP / 2:
        return []
    decay = levels[peak : peak + length]
    end = int(np.argmax(decay <= max(decay.min(), np.median(others) + _STEP / 2)))
    rebound = (decay[: end + 1] - np.minimum.accumulate(decay[: end + 1])).max()
    return [start, peak + end] if rebound < _STEP else []


def find_scenes(log_power: Array, frame_shift: float) -> list[range]:
    """Cut frames, `frame_shift` ms apart, into consecutive ranges of one noise and gain. Most utterances are one."""
    levels, scale = row_means(log_power), 10 / min(max(frame_shift, 1), 40)
    cuts = {0, len(levels), *_steps(log_power, levels, scale)}
    for first, last in list(pairwise(sorted(cuts))):
        cuts.update(first + cut for cut in _bang(levels[first:last], scale))
    return [range(first, last) for first, last in pairwise(sorted(cuts))]
