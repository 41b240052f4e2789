"""The level of an utterance. Priors describe speech relative to it, so the gain never matters."""

import math
from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import band_centres, live_bands, white_response
from mdfront.kernels.jit import kernel
from mdfront.kernels.special import exp, f32

_VOICE_BAND = (250, 3400)  # Hz; every channel passes these, and rumble does not reach them
_UNRELIABLE_WEIGHT = 0.01  # so that an utterance without a reliable cell has a level too
_MEMORY = 250  # calls, of eight frames each, over which a running level forgets
_HEADROOM = 2.0  # nats; until speech comes, a stream expects it this far above its first frames


@lru_cache(maxsize=16)
def _band_weights(config: MelConfig) -> Array:
    centres, live = band_centres(config), live_bands(config)
    chosen = live & (centres > _VOICE_BAND[0]) & (centres < _VOICE_BAND[1])
    chosen = chosen if chosen.any() else live
    return as_float32(chosen * np.exp(-white_response(config)) / max(1, chosen.sum()))


@kernel
def _frame_powers(log_power: Array, reliability: Array, weights: Array, peak: float) -> Array:
    powers = np.empty(len(log_power))
    for t in range(len(log_power)):
        total = f32(1e-30)
        for band in range(len(weights)):
            trust = max(reliability[t, band], f32(_UNRELIABLE_WEIGHT))
            total += trust * weights[band] * exp(log_power[t, band] - f32(peak))
        powers[t] = total
    return powers


def _weighed_level(log_power: Array, config: MelConfig, reliability: Array) -> tuple[float, float]:
    """Return the level, and the log of the power that it rests on."""
    peak = float(log_power.max())
    powers = _frame_powers(log_power, reliability, _band_weights(config), peak)
    return peak + float(powers @ np.log(powers) / powers.sum()), peak + math.log(powers.sum())


def speech_level(log_power: Array, config: MelConfig, reliability: Array | None = None) -> float:
    """Return the frames' mean log power, each weighted by its power, so that pauses do not count."""
    return _weighed_level(log_power, config, np.ones_like(log_power) if reliability is None else reliability)[0]


class RunningLevel:
    """`speech_level` of all the frames that it has been shown, with a fading memory."""

    def __init__(self) -> None:
        self.level, self.log_weight = 0.0, -math.inf
        self.least: float | None = None

    def __call__(self, log_power: Array, config: MelConfig, reliability: Array) -> float:
        level, log_weight = _weighed_level(log_power, config, reliability)
        self.log_weight = np.logaddexp(self.log_weight - 1 / _MEMORY, log_weight)
        self.level += math.exp(log_weight - self.log_weight) * (level - self.level)
        if self.least is None:
            self.least = speech_level(log_power, config) + _HEADROOM
        self.least -= 1 / _MEMORY
        return float(max(self.level, self.least))
