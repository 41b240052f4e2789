"""How much of the network's change to make in audio, where no strength was asked for.

Recognisers that were trained on noise mind damaged speech more than leftover noise. So some of the input stays in
the cells that the network is unsure of, and speech that is clean already is left alone.
"""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import band_centres

# Chosen on the development set, by the losses of Whisper and wav2vec 2.0.
_ALWAYS_KEPT, _KEPT_IN_DOUBT = 0.07, 0.3  # shares of the input that stay
_REFINED_CAUTION, _RISE_HERTZ = 0.3, (700, 1900)  # of those in the refiner's low bands; where it rises to 1
_NOISY_DB, _CLEAN_DB = 28.0, 36.0  # speech-to-noise ratios between which the change fades out
REACH_SECONDS = 4.0  # on each side, over which that ratio is taken
_BLOCK = 4096  # frames


def frame_powers(noisy: Array, enhanced: Array) -> Array:
    """(frames, 2): of what is kept, and of what is taken away. Both arguments are log powers."""
    kept = np.exp(enhanced / 2, dtype=float)
    removed = np.exp(noisy / 2, dtype=float) - kept
    return np.column_stack([np.square(kept).sum(axis=1), np.square(removed).sum(axis=1)])


def need_of(powers: Array) -> Array:
    """From 0 for clean speech to 1 for noisy, for sums of `frame_powers`."""
    ratio = 10 * np.log10((powers[..., 0] + 1e-30) / (powers[..., 1] + 1e-30))
    return as_float32(np.clip((_CLEAN_DB - ratio) / (_CLEAN_DB - _NOISY_DB), 0, 1))


def caution_in(config: MelConfig, refined: bool) -> Array:
    """How much of the usual input stays in each band. Where the refiner works, less speech is damaged."""
    lowest = _REFINED_CAUTION if refined else 1
    return as_float32(np.interp(band_centres(config), _RISE_HERTZ, (lowest, 1)))


def trust_in(noisy: Array, enhanced: Array, variance: Array, caution: Array) -> Array:
    """Each cell's share. Doubt is the deviation of its log power, and counts for less where little is left."""
    doubt = np.sqrt(variance) * np.exp((enhanced - noisy) / 4)
    kept = np.float32(_ALWAYS_KEPT) + np.float32(_KEPT_IN_DOUBT) * np.minimum(doubt, 1)
    return 1 - caution * kept


def shares_of(noisy: Array, enhanced: Array, variance: Array, caution: Array, frame_shift: float) -> Array:
    """For a whole recording. They take the place of `variance`. `frame_shift` is in ms."""
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(noisy), _BLOCK)]
    powers = np.concatenate([frame_powers(noisy[rows], enhanced[rows]) for rows in blocks])
    reach = round(1000 * REACH_SECONDS / frame_shift)
    around = [np.convolve(column, np.ones(2 * reach + 1))[reach:-reach] for column in powers.T]
    need = need_of(np.column_stack(around))
    for rows in blocks:
        variance[rows] = need[rows, None] * trust_in(noisy[rows], enhanced[rows], variance[rows], caution)
    return variance
