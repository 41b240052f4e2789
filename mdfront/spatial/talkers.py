"""From microphones that all hear one room, and are all on, to each talker's (bins, frames) spectra.

The constants were chosen on the simulated arrays of benchmarks/array_dev_set.py.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.spatial.beamformer import (
    BLOCK,
    at_references,
    beamformed,
    block_likeness,
    noise_precision,
    steering_vectors,
)
from mdfront.spatial.hearing import Hearing, Speech, power
from mdfront.spatial.mixture import class_posteriors
from mdfront.spatial.references import output_gains, reference_of, references_by_block
from mdfront.spatial.wpe import without_late_echo

_POWER_FLOOR = np.float32(0.01)  # of a bin's mean power
_ORDER, _MOST_TAPS, _FRAMES_A_TAP = 32, 10, 7  # WPE's taps over all channels, for one, and the frames that each needs
_DELAY, _WPE_LOADING = 2, 1e-3
_EM_ROUNDS = 4
_MASK_RANGE = 0.05, 0.95  # so that the mixture may overrule the mask
_MUTING = 0.9  # of the other talkers' cells, with two microphones; it falls with the square of their count
_LEAK_RATIO = 10  # A talker who is further than this under the wanted one, at that one's microphone, is muted less.


def _weights(powers: Array) -> Array:
    """Invert the speech's power, so that the quiet cells count most."""
    return 1 / (powers / (powers.mean(axis=1, keepdims=True) + np.float32(1e-30)) + _POWER_FLOOR)


def _dereverberated(spectra: Array, weights: Array) -> Array:
    _, channels, frames = spectra.shape
    taps = min(_MOST_TAPS, max(2, _ORDER // channels), frames // (_FRAMES_A_TAP * channels))
    return without_late_echo(spectra, weights, taps, _DELAY, _WPE_LOADING)


def speech_at_references(hearing: Hearing, is_fixed: bool) -> tuple[Array, Speech]:
    """Choose the reference for each block of frames. Returns them, and the speech that is heard there."""
    _, _, frames = hearing.spectra.shape
    references = np.zeros(-(-frames // BLOCK), int) if is_fixed else references_by_block(hearing)
    speech = hearing.speech[references[0]]
    for channel in np.unique(references):
        if hearing.speech[channel] is not hearing.speech[references[0]]:
            is_there = references.repeat(BLOCK)[:frames] == channel
            speech = Speech(*(np.where(is_there, *pair) for pair in zip(hearing.speech[channel], speech, strict=True)))
    return references, speech


def whoever_speaks(hearing: Hearing, is_fixed: bool, estimate: Callable[[Array], Speech], dereverberate: bool) -> Array:
    """Beamform towards one talker at a time, as heard at their best microphone, or at the first if that `is_fixed`.

    The speech that was heard steers a first beam, in which `estimate` finds it again, for WPE and a second.
    """
    spectra = hearing.spectra
    references, speech = speech_at_references(hearing, is_fixed)
    heard = at_references(spectra, references)
    likeness = block_likeness(spectra, speech.mask, hearing.frequencies, references)
    precision = noise_precision(spectra, _weights(speech.gain * power(heard)))
    beam = heard
    for _ in range(2):
        beam = beamformed(spectra, precision, steering_vectors(spectra, speech.mask * beam, likeness), references)
    speech = estimate(beam)
    weights = _weights(speech.gain * power(beam))
    if dereverberate:
        spectra = _dereverberated(spectra, weights)
    steering = steering_vectors(spectra, speech.mask * beam, likeness)
    gains = output_gains(hearing, steering, references)
    return beamformed(spectra, noise_precision(spectra, weights), steering, references, gains)


def _priors(activity: Array, mask: Array) -> Array:
    """Share the speech among the talkers of each frame. The last class is all else."""
    mask = mask.clip(*_MASK_RANGE)
    talkers = (activity / np.maximum(activity.sum(axis=0), 1))[:, None] * mask
    return as_float32(np.concatenate([talkers, 1 - talkers.sum(axis=0, keepdims=True)]))


def guided_posteriors(spectra: Array, activity: Array, mask: Array) -> Array:
    """Share each cell among the talkers who are active in its frame, and the noise, which comes last."""
    return class_posteriors(spectra, _priors(activity, mask), _EM_ROUNDS)


def each_talker(
    hearing: Hearing, is_fixed: bool, activity: Array, wanted: Sequence[int], dereverberate: bool
) -> Iterator[Array]:
    """Yield the `wanted` talkers alone, by guided source separation. `activity` is (talkers, frames), 0 or 1."""
    spectra = hearing.spectra
    _, speech = speech_at_references(hearing, is_fixed)
    if dereverberate:  # The power is that of all channels, or WPE would take a talker whom one of them lacks for echo.
        powers = sum(power(spectra[:, channel]) for channel in range(spectra.shape[1]))
        spectra = _dereverberated(spectra, _weights(speech.gain * powers))
    posteriors = guided_posteriors(spectra, activity, speech.mask)
    muting = np.float32(_MUTING * (2 / spectra.shape[1]) ** 2)

    shares = posteriors[:-1, : len(hearing.speech_powers)].transpose(1, 2, 0)
    speech_powers = hearing.speech_powers @ shares / np.maximum(activity.sum(axis=1), 1)
    references = np.zeros(len(activity), int) if is_fixed else reference_of(hearing, speech_powers)
    for talker in wanted:
        share, beam = posteriors[talker], spectra[:, references[talker]]
        for _ in range(2):
            precision = noise_precision(spectra, _weights(share * power(beam)))
            steering = steering_vectors(spectra, share * beam)
            beam = beamformed(spectra, precision, steering, references[talker])
        (gain,) = output_gains(hearing, steering, references[[talker]])
        powers = speech_powers[:, references[talker]].sum(axis=0)
        leaks = np.minimum(_LEAK_RATIO * powers / (powers[talker] + np.float32(1e-20)), 1)
        leaks[talker] = 0
        yield beam * (gain * (1 - np.tensordot(muting * leaks, posteriors[:-1], 1)))
