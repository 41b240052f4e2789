"""Finding the microphones of an array that would do more harm than good."""

import numpy as np

from mdfront.arrays import Array

_FRAME_SECONDS = 0.032
_DEAD_DB, _DEAD_SHARE = 55, 0.1  # below the loudest channel, in so many of the frames
_CLIPPED_SHARE, _CLIPPED_RATIO = 0.01, 5  # of the samples at the peak; over the least clipped channel's share
_NOISY_RATIO, _NOISY_DB = 0.5, 1.5  # of the usual range of levels; and at least so far below it
_RELATED, _UNRELATED = 0.8, 0.4  # correlations of the level with the median channel's
_SAME = 0.9999  # correlation of the samples


def _upper_median(values: Array) -> float:
    """Of two channels it is the better one, so that one fault cannot set the standard."""
    return float(np.sort(values)[len(values) // 2])


def _dead(levels: Array) -> Array:
    return np.mean(levels < levels.max(axis=0) - _DEAD_DB, axis=1) > _DEAD_SHARE


def _clipped(samples: Array) -> Array:
    shares = np.array([np.mean(own >= 0.999 * own.max()) for own in map(np.abs, samples)])
    return shares > max(_CLIPPED_SHARE, _CLIPPED_RATIO * shares.min())


def _noisy(levels: Array) -> Array:
    """Noise fills the pauses, so the level varies less than in the other channels, whatever the gain."""
    quiet, loud = np.percentile(levels, (10, 95), axis=1)
    usual = _upper_median(loud - quiet)
    return loud - quiet < min(_NOISY_RATIO * usual, usual - _NOISY_DB)


def _cosines(rows: Array, others: Array) -> Array:
    lengths = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(others, axis=1))
    return rows @ others.T / np.maximum(lengths, 1e-30)


def _unrelated(levels: Array) -> Array:
    """A channel that crackles or is rubbed follows a level of its own. Of two, either may be the one."""
    centred = levels - levels.mean(axis=1, keepdims=True)
    correlations = _cosines(centred, np.median(centred, axis=0, keepdims=True))[:, 0]
    can_tell = len(levels) > 2 and _upper_median(correlations) > _RELATED
    return correlations < (_UNRELATED if can_tell else -np.inf)


def _copies(slopes: Array) -> Array:
    return np.tril(np.abs(_cosines(slopes, slopes)), -1).max(axis=1) > _SAME


def find_faults(samples: Array, rate: int) -> dict[int, str]:
    """Say what is wrong with each bad row of (channels, samples). At least one channel is not among them."""
    size = round(_FRAME_SECONDS * rate)
    frames = (samples.shape[1] - 1) // size
    if frames < 1:
        return {}
    slopes = np.diff(samples[:, : frames * size + 1])  # Rumble and offsets then count for little.
    framed = slopes.reshape(len(samples), frames, size)
    levels = 10 * np.log10(np.einsum("cft,cft->cf", framed, framed).astype(float) + 1e-30)
    checks = (
        ("is dead", _dead, levels),
        ("is clipped", _clipped, samples),
        ("is far noisier than the others", _noisy, levels),
        ("does not hear what the others do", _unrelated, levels),
        ("is a copy of another", _copies, slopes),
    )
    faults: dict[int, str] = {}
    for fault, check, rows in checks:
        good = [channel for channel in range(len(samples)) if channel not in faults]
        if not (is_bad := check(rows[good] if faults else rows)).all():
            faults |= {channel: fault for channel, bad in zip(good, is_bad, strict=True) if bad}
    return faults
