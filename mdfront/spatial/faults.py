"""Finding the channels that would do more harm than good. None is judged by the majority, or by the loudest."""

import numpy as np

from mdfront.arrays import Array
from mdfront.spatial.devices import ALIKE, amplitude_correlations
from mdfront.spatial.hearing import Hearing, smoothed

DEAD, CLIPPED = "is dead", "is clipped"
_SAME = 0.9999  # correlation of the samples
_LOUDER = 1.1  # by which a later copy must be, to be the one that is kept
_CLIPPED_SHARE, _CLIPPED_RATIO = 0.01, 5  # of the samples at the peak; over the share of one that can stand in
_SPEECH_SHARE, _SPEECH_BANDS = 0.25, 0.15  # of a band's power; of the bands, for a frame to hold speech
_WORD_FRAMES, _PHRASE_FRAMES = 8, 30
_CHANGING_DB = 2.0  # The shape of a spectrum varies by 1 dB in a steady noise, and by 3 to 9 in speech.


def empty_channels(samples: Array) -> dict[int, str]:
    """Say which rows of (channels, samples) add nothing to the others. At least one is not among them."""
    slopes = np.diff(samples)  # Offsets then count for nothing.
    products = (slopes @ slopes.T).astype(float)
    sizes = np.sqrt(products.diagonal())
    if not sizes.any():
        return dict.fromkeys(range(1, len(samples)), DEAD)
    faults = {}
    for channel, size in enumerate(sizes):
        is_same = np.abs(products[channel]) > _SAME * size * sizes
        if not size:
            faults[channel] = DEAD
        elif is_same.any() and channel != np.argmax(is_same & (_LOUDER * sizes >= sizes[is_same].max())):
            faults[channel] = "is a copy of another"
    return faults


def speech_frames(hearing: Hearing) -> Array:
    """Say in which (channels, frames) the mask finds speech."""
    is_speech = hearing.in_bands(hearing.speech_powers) > _SPEECH_SHARE * hearing.band_powers
    return hearing.is_live & (is_speech.mean(axis=0) >= _SPEECH_BANDS)


def _changes(band_powers: Array, is_speech: Array) -> bool:
    """Say whether the spectrum changes its shape. A mask may take a tone, or a hiss that swells, for speech."""
    levels = 10 * np.log10(smoothed(band_powers, 2) + 1e-6 * band_powers.mean() + 1e-20)
    loudest = np.lexsort((levels.mean(axis=0), is_speech))[-max(_PHRASE_FRAMES, is_speech.sum() // 2) :]
    shapes = levels[:, loudest] - levels[:, loudest].mean(axis=0)
    return bool(np.sqrt(shapes.var(axis=1).mean()) > _CHANGING_DB)


def _without_speech(hearing: Hearing) -> Array:
    """Mark the channels that hold no speech. Where there is hardly any, whole groups stay or go."""
    is_speech, groups = speech_frames(hearing), hearing.groups
    changes = np.array([_changes(hearing.band_powers[:, n], frames) for n, frames in enumerate(is_speech)])
    counts = is_speech.sum(axis=1) * changes
    if counts.max() >= _PHRASE_FRAMES:
        return counts < _WORD_FRAMES
    if counts.max() >= _WORD_FRAMES:
        return ~np.isin(groups, groups[counts >= _WORD_FRAMES])
    likeliest = max(range(len(groups)), key=lambda n: (changes[n], np.sum(groups == groups[n]), -hearing.levels[n]))
    return groups != groups[likeliest]


def harmful_channels(samples: Array, hearing: Hearing) -> dict[int, str]:
    """Say what is wrong with each bad row of (channels, samples). At least one is not among them.

    A clipped channel stays unless a better one hears the same talkers.
    """
    is_idle = _without_speech(hearing)
    shares = np.array([np.mean(sizes >= 0.999 * sizes.max()) for sizes in map(np.abs, samples)])
    stands_in = (amplitude_correlations(hearing.band_powers.sum(axis=0)) > ALIKE) & ~is_idle
    stands_in &= hearing.groups[:, None] == hearing.groups
    is_clipped = (shares > _CLIPPED_SHARE) & (stands_in & (shares[:, None] > _CLIPPED_RATIO * shares)).any(axis=1)
    return {int(n): CLIPPED if is_clipped[n] else "holds no speech" for n in np.flatnonzero(is_idle | is_clipped)}
