"""From an array's (bins, channels, frames) spectra to each talker's (bins, frames) spectra at channel 0.

The constants were chosen on the simulated arrays of benchmarks/array_dev_set.py.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.spatial.beamformer import beamformed, block_likeness, noise_precision
from mdfront.spatial.mixture import class_posteriors
from mdfront.spatial.wpe import without_late_echo

_POWER_FLOOR = np.float32(0.01)  # of a bin's mean power
_ORDER, _MOST_TAPS, _FRAMES_A_TAP = 32, 10, 7  # WPE's taps over all channels, for one, and the frames that each needs
_DELAY, _WPE_LOADING = 2, 1e-3
_EM_ROUNDS = 4
_MASK_RANGE = 0.05, 0.95  # so that the mixture may overrule the mask
_MUTING = 0.9  # of the other talkers' cells, with two microphones; it falls with the square of their count


class Speech(NamedTuple):
    """What a mask and an imputer found in one channel. Both are (bins, frames)."""

    mask: Array
    gain: Array  # the share of the power that is speech


def _power(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


def _weights(power: Array) -> Array:
    """Invert the speech's power, so that the quiet cells count most."""
    return 1 / (power / (power.mean(axis=1, keepdims=True) + np.float32(1e-30)) + _POWER_FLOOR)


def _dereverberated(spectra: Array, weights: Array) -> Array:
    _, channels, frames = spectra.shape
    taps = min(_MOST_TAPS, max(2, _ORDER // channels), frames // (_FRAMES_A_TAP * channels))
    return without_late_echo(spectra, weights, taps, _DELAY, _WPE_LOADING)


def whoever_speaks(
    spectra: Array, frequencies: Array, speech: Speech, estimate: Callable[[Array], Speech], dereverberate: bool
) -> Array:
    """Beamform towards one talker at a time.

    `speech` is of channel 0. It steers a first beam, in which `estimate` finds the speech again, for WPE and a second.
    """
    likeness = block_likeness(spectra, speech.mask, frequencies)
    precision = noise_precision(spectra, _weights(speech.gain * _power(spectra[:, 0])))
    beam = beamformed(spectra, precision, speech.mask * spectra[:, 0], likeness)
    beam = beamformed(spectra, precision, speech.mask * beam, likeness)
    speech = estimate(beam)
    weights = _weights(speech.gain * _power(beam))
    if dereverberate:
        spectra = _dereverberated(spectra, weights)
    return beamformed(spectra, noise_precision(spectra, weights), speech.mask * beam, likeness)


def _priors(activity: Array, mask: Array) -> Array:
    """Share the speech among the talkers of each frame. The last class is all else."""
    mask = mask.clip(*_MASK_RANGE)
    talkers = (activity / np.maximum(activity.sum(axis=0), 1))[:, None] * mask
    return as_float32(np.concatenate([talkers, 1 - talkers.sum(axis=0, keepdims=True)]))


def each_talker(
    spectra: Array, activity: Array, wanted: Sequence[int], speech: Speech, dereverberate: bool
) -> Iterator[Array]:
    """Yield the `wanted` talkers alone, by guided source separation. `activity` is (talkers, frames), 0 or 1."""
    if dereverberate:
        spectra = _dereverberated(spectra, _weights(speech.gain * _power(spectra[:, 0])))
    posteriors = class_posteriors(spectra, _priors(activity, speech.mask), _EM_ROUNDS)
    anyone = 1 - posteriors[-1]
    muting = np.float32(_MUTING * (2 / spectra.shape[1]) ** 2)
    for talker in wanted:
        own, beam = posteriors[talker], spectra[:, 0]
        for _ in range(2):
            beam = beamformed(spectra, noise_precision(spectra, _weights(own * _power(beam))), own * beam)
        yield beam * (1 - muting * (anyone - own))
