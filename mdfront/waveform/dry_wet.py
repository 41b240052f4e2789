"""How much of the network's change to make, where no strength was asked for.

The output is a mix of the input (dry) and the estimate (wet). A cell's wet share is the product of two parts. One
belongs to the cell, and is lower for a recogniser that has heard noise. The other belongs to the frame, and leaves
alone both clean speech and a loud sound that the network would erase.
"""

from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array, Rows, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import band_centres
from mdfront.kernels.extremes import erosion, opening

DB = 10 / np.log(10)  # in one nat

# Dry shares, chosen by the losses of whisper-small, Parakeet and wav2vec 2.0 on the development sets.
SAFE_DRY, SAFE_DRY_IN_NOISE, SAFE_DRY_IN_DOUBT = 0.35, 0.15, 0.1
BOLD_DRY, BOLD_DRY_IN_DOUBT = 0.07, 0.3
SAFE_FILL = 0.2  # the wet share of restored bands; Whisper has heard telephones, and makes more errors with them whole
_REFINED_SCALE, _RISE_HERTZ = 0.3, (700, 1900)  # on the bold shares where the refiner works; where it rises to 1

WINDOW_SECONDS = 1.0  # over which a frame's surroundings are averaged: about one short turn
CLEAN_DB, NOISY_DB = 1.0, 1.8  # mean attenuations of the cells, between which the change fades in
FLOOR_SECONDS = 7.0  # A sound that lasts longer becomes the noise floor.
SALIENT_DB = 24.0, 32.0  # heights above that floor, between which a sound gains protection
ERASED_DB = 7.0, 12.0  # losses of power, between which it needs protection; dereverberation takes less

_BLOCK = 4096  # frames at a time, where the whole would take a second copy in float64


def frame_measures(noisy: Array, estimate: Array) -> Array:
    """Sum up (frames, bands) log powers as (frames, 3): the power before, the power after, and the mean loss in dB.

    Digital silence, in which all bands lie on one floor, gets zeros.
    """
    before = np.exp(noisy, dtype=float).sum(axis=1)
    after = np.exp(estimate, dtype=float).sum(axis=1)
    attenuation = DB * (noisy - estimate).mean(axis=1)
    has_sound = np.ptp(noisy, axis=1) > 1e-3
    return np.column_stack([before, after, attenuation]) * has_sound[:, None]


def _window_sums(values: Array, width: int, causal: bool) -> Array:
    """Sum over the `width` frames around each, or over the half of them that is past."""
    reach = width // 2
    if causal:
        return np.convolve(values, np.ones(reach + 1))[: len(values)]
    return np.convolve(values, np.ones(2 * reach + 1))[reach : reach + len(values)]


def _noise_floor(powers: Array, frame_shift: float, causal: bool) -> Array:
    """Track the lowest level in dB that lasts for a tenth of a second. Padding does not count."""
    levels = as_float32(np.where(powers > 0, DB * np.log(powers + 1e-300), 1e4))[:, None]
    held = -erosion(-levels, round(100 / frame_shift) + 1)
    width = round(1000 * FLOOR_SECONDS / frame_shift)
    return (erosion(held, width) if causal else opening(held, width))[:, 0]


def frame_shares(measures: Array, frame_shift: float, causal: bool = False) -> Array:
    """Return the wet share of each frame, from the `frame_measures` of frames `frame_shift` ms apart.

    Noise is judged by the cells' attenuation in dB, not by their power, so a loud neighbour cannot hide it.
    If `causal`, no share depends on a later frame.
    """
    width = round(1000 * WINDOW_SECONDS / frame_shift)
    powers = measures[:, 0]
    frames = np.maximum(_window_sums(powers > 0, width, causal), 1)
    before, after, attenuation = (_window_sums(column, width, causal) / frames + 1e-300 for column in measures.T)
    need = np.interp(attenuation, (CLEAN_DB, NOISY_DB), (0, 1))
    salient = np.interp(DB * np.log(before) - _noise_floor(powers, frame_shift, causal), SALIENT_DB, (0, 1))
    erased = np.interp(DB * (np.log(before) - np.log(after)), ERASED_DB, (0, 1))
    return as_float32(need * (1 - salient * erased))


def memory_frames(frame_shift: float) -> int:
    """Count the past frames on which a causal share depends."""
    return round(1000 * (FLOOR_SECONDS + WINDOW_SECONDS) / frame_shift)


class RunningShares:
    """Gives `frame_shares` for the log powers of a stream as they come, and remembers as much as they depend on."""

    def __init__(self, frame_shift: float) -> None:
        self.frame_shift, self.measures = frame_shift, Rows()

    def __call__(self, noisy: Array, estimate: Array) -> Array:
        first = max(0, self.measures.end - memory_frames(self.frame_shift))
        self.measures.append(frame_measures(noisy, estimate))
        recent = self.measures.between(first, self.measures.end)
        return frame_shares(recent, self.frame_shift, causal=True)[-len(noisy) :]


@dataclass(frozen=True)
class DryWet:
    """The wet shares for (frames, bands) log powers in the bands of `config`, their estimate and its variance."""

    config: MelConfig
    bold: bool = False  # for a recogniser that was trained on clean speech
    refined: bool = False  # whether the refiner will work on the low bands
    causal: bool = False  # whether no frame's share may depend on a later frame

    @property
    def bold_scale(self) -> Array:
        """Each band's factor on the bold dry shares."""
        lowest = _REFINED_SCALE if self.refined else 1
        return as_float32(np.interp(band_centres(self.config), _RISE_HERTZ, (lowest, 1)))

    def cell_shares(self, noisy: Array, estimate: Array, variance: Array) -> Array:
        """Return each cell's own share: lower where its variance is high, or its frame is mostly noise."""
        # The deviation counts for less where little of the cell is left.
        doubt = np.minimum(np.sqrt(variance) * np.exp((estimate - noisy) / 4), 1)
        if not self.bold:
            before, after = (np.exp(logs, dtype=float).sum(axis=1, keepdims=True) for logs in (noisy, estimate))
            noise = 1 - after / before
            return as_float32(1 - SAFE_DRY - SAFE_DRY_IN_NOISE * noise.clip(0, 1) - SAFE_DRY_IN_DOUBT * doubt)
        return 1 - self.bold_scale * (np.float32(BOLD_DRY) + np.float32(BOLD_DRY_IN_DOUBT) * doubt)

    def shares(self, noisy: Array, estimate: Array, variance: Array, by_frame: Array | None = None) -> Array:
        """Return each cell's share times its frame's. A stream gives the latter, as `by_frame`."""
        blocks = [slice(first, first + _BLOCK) for first in range(0, len(noisy), _BLOCK)]
        if by_frame is None:
            measures = np.concatenate([frame_measures(noisy[rows], estimate[rows]) for rows in blocks])
            by_frame = frame_shares(measures, self.config.frame_shift, self.causal)
        shares = np.empty_like(noisy)
        for rows in blocks:
            shares[rows] = by_frame[rows, None] * self.cell_shares(noisy[rows], estimate[rows], variance[rows])
        return shares


def mixed(noisy: Array, estimate: Array, wet: Array | float) -> Array:
    """Mix two log powers by their magnitudes, as if some of the noisy waveform were added back."""
    return noisy + 2 * np.log(1 - wet + wet * np.exp((estimate - noisy) / 2))
