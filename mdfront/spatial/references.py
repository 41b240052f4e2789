"""At which microphone a talker is to be heard, and how loud; and the guard for a beam that has lost them."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32
from mdfront.spatial.beamformer import BLOCK
from mdfront.spatial.hearing import Hearing, around, block_means, power, smoothed, speech_bins, widened

_PREFERENCE = 2.0  # the ratio of SNRs by which another channel must beat the first
_SWITCH_COST = 1.0  # in the nats of `_qualities`, summed over blocks
_LEVEL_SLACK = 2.0  # the ratio of powers from which a talker is raised all the way to their loudest microphone
_MOST_RAISE, _LEAST_SHARE = 1e6, 0.01  # of power; of the steering, so that a null at the reference counts for little
_FADING = 4  # the ratio of powers from which a cell of the beam counts as too weak
_LOST = 0.7  # of the speech's power, which is a fall of some 10 dB
_REACH, _ECHO_FRAMES, _ECHO_SHARE = 8, 40, 0.05  # Speech under that share of the recent peak may be its echo.
_FADE = 2  # frames


def _qualities(hearing: Hearing, speech_powers: Array) -> Array:
    """Rate (bands, channels, ...) powers of speech by the mean of log(1 + SNR), with the first channel favoured."""
    snrs = speech_powers / hearing.noise_powers()[:, :, None]
    snrs[:, 0] *= _PREFERENCE
    return np.log1p(snrs).mean(axis=0)


def reference_of(hearing: Hearing, speech_powers: Array) -> Array:
    """Return the best channel for each talker, given the (bins, channels, talkers) mean power of their speech."""
    return _qualities(hearing, hearing.in_bands(speech_powers)).argmax(axis=0)


def references_by_block(hearing: Hearing) -> Array:
    """Return the best channel for each block of frames, by a Viterbi search in which a change has a cost."""
    qualities = _qualities(hearing, block_means(hearing.in_bands(hearing.speech_powers), BLOCK))
    qualities += 0.2 * smoothed(qualities, 1)  # so that a change falls inside a pause
    channels = np.arange(len(qualities))
    scores, sources = np.zeros(len(channels)), []
    for quality in qualities.T:
        changed = scores.max() - _SWITCH_COST
        sources.append(np.where(scores >= changed, channels, scores.argmax()))
        scores = np.maximum(scores, changed) + quality
    path = [scores.argmax()]
    for source in sources[:0:-1]:
        path.append(source[path[-1]])
    return np.array(path[::-1])


def output_gains(hearing: Hearing, steering: Array, references: Array) -> Array:
    """Return the gain that brings each block's talker from their reference to their level at the loudest microphone.

    `steering` is as `steering_vectors` gives it, and so leaves out other talkers and the late echo.
    """
    sizes, blocks = np.abs(steering[speech_bins(hearing.frequencies)]), np.arange(len(references))
    at_reference = sizes[:, references, blocks][:, None] + _LEAST_SHARE * sizes.max(axis=1, keepdims=True) + 1e-20
    powers = (sizes * (sizes / at_reference)).sum(axis=0) * hearing.levels[:, None].astype(float) ** 2
    loudest, at_reference = powers.max(axis=0), powers[references, blocks]
    shortfalls = (loudest + 1e-60) / (at_reference + loudest / _MOST_RAISE + 1e-60)
    raises = np.minimum(shortfalls, shortfalls**2 / _LEVEL_SLACK).clip(1)
    return as_float32(hearing.levels[references] * np.sqrt(raises))


@kernel
def excess(powers: Array, scales: Array, limits: Array) -> Array:
    """Sum over the bins by how much each channel's (bins, channels, frames) powers, scaled, pass the `limits`."""
    bins, channels, frames = powers.shape
    sums = np.zeros((channels, frames), np.float32)
    for f in range(bins):
        for channel in range(channels):
            values, limit, total, scale = powers[f, channel], limits[f], sums[channel], scales[channel]
            for t in span(frames):
                total[t] += max(scale * values[t] - limit[t], f32(0))
    return sums


def guarded(beam: Array, hearing: Hearing, is_wanted: Array) -> Array:
    """Add a microphone to a (bins, frames) beam, wherever the beam has lost the speech that it heard.

    `is_wanted` marks the frames in which all speech belongs in the beam.
    """
    scales = as_float32(hearing.levels**2)
    heard = smoothed(hearing.speech_powers.sum(axis=0) * scales[:, None], _REACH)
    recent = around(heard, _ECHO_FRAMES)[..., : _ECHO_FRAMES + _REACH].max(axis=-1)
    bearable = _LOST * (heard + _ECHO_SHARE * recent)
    for _ in scales:
        limits = _FADING * power(beam[: len(hearing.speech_powers)])
        lost = smoothed(excess(hearing.speech_powers, scales, limits) * is_wanted, _REACH)
        is_lost = lost > bearable
        if not is_lost.any():
            break
        channel = np.argmax((lost * is_lost).sum(axis=1))
        weights = smoothed(widened(is_lost[channel], _REACH) & is_wanted, _FADE)
        beam = beam + as_float32(weights * hearing.levels[channel]) * hearing.spectra[:, channel]
        bearable[channel] = np.inf
    return beam
