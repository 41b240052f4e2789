"""Kaldi's triangular mel filters or auditory ones, and what each does to a flat spectrum."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.config import MelConfig

# Glasberg and Moore's equivalent rectangular bandwidth is _ERB_AT_ZERO (1 + f / _ERB_CORNER) Hz.
_ERB_AT_ZERO, _ERB_CORNER = 24.7, 1000 / 4.37
_GAMMATONE_ORDER, _GAMMATONE_WIDTH = 4, 1.019  # the width, in ERBs, that gives this order one ERB
_SLANEY_CORNER, _SLANEY_SLOPE = 1000.0, 27 / 15 / np.log(6.4)  # linear up to it, in its own units, and then a log


def hertz_to_mel(hertz: ArrayLike) -> Array:
    """Convert hertz to Kaldi's mels."""
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def mel_to_hertz(mel: ArrayLike) -> Array:
    """Convert Kaldi's mels to hertz."""
    return 700 * np.expm1(np.asarray(mel) / 1127)


def _slaney_edges(config: MelConfig) -> Array:
    """Return the edges of Slaney's bands, in hertz."""
    ends = np.array([config.low_freq, config.top_freq]) / _SLANEY_CORNER
    low, top = np.minimum(ends, 1) + _SLANEY_SLOPE * np.log(np.maximum(ends, 1))
    steps = np.linspace(low, top, config.num_mel_bins + 2)
    return _SLANEY_CORNER * np.minimum(steps, 1) * np.exp(np.maximum(steps - 1, 0) / _SLANEY_SLOPE)


def band_edges(config: MelConfig) -> Array:
    """Return the edges in mels. Band i rises from edge i, peaks at edge i + 1 and ends at edge i + 2."""
    if config.filterbank == "gammatone":  # The centres are even in ERB rate, the log of the bandwidth.
        low, top = np.log(_ERB_CORNER + np.array([config.low_freq, config.top_freq]))
        steps = np.arange(-1, config.num_mel_bins + 1) / (config.num_mel_bins - 1)
        return hertz_to_mel(np.exp(low + (top - low) * steps) - _ERB_CORNER)
    if config.filterbank == "slaney":
        return hertz_to_mel(_slaney_edges(config))
    return np.linspace(hertz_to_mel(config.low_freq), hertz_to_mel(config.top_freq), config.num_mel_bins + 2)


class Warp(NamedTuple):
    """Kaldi's VTLN: frequencies are divided by `factor` between two knees, and the range's ends stay."""

    factor: float
    low: float  # Hz
    high: float  # Hz; a negative one counts from the Nyquist frequency


def warped_edges(config: MelConfig, warp: Warp | None) -> Array:
    if warp is None:
        return band_edges(config)
    high = warp.high if warp.high >= 0 else config.sample_frequency / 2 + warp.high
    knees = np.array([warp.low * max(1, warp.factor), high * min(1, warp.factor)])
    if (
        not (config.low_freq < warp.low and knees[0] < knees[1] and high < config.top_freq)
        or config.filterbank != "mel"
    ):
        raise InputError("VTLN needs mel bands, and --vtln-low and --vtln-high between --low-freq and --high-freq")
    before, after = ([config.low_freq, *inner, config.top_freq] for inner in (knees, knees / warp.factor))
    return hertz_to_mel(np.interp(mel_to_hertz(band_edges(config)), before, after))


def band_centres(config: MelConfig) -> Array:
    """Return each band's centre, in hertz."""
    return mel_to_hertz(band_edges(config)[1:-1])


def bin_frequencies(config: MelConfig) -> Array:
    """Return the frequency of each FFT bin, in hertz."""
    return np.arange(config.fft_size // 2 + 1) * config.sample_frequency / config.fft_size


def triangles(points: Array, centres: Array, reach: float) -> Array:
    """Return (points, centres) weights that fall from 1 at a centre to 0 at `reach` from it."""
    weights = 1 - np.abs(points[:, None] - centres) / reach
    return np.where(weights > 1e-9, weights, 0)


def _gammatones(config: MelConfig) -> Array:
    centres = band_centres(config)
    offsets = (bin_frequencies(config)[:, None] - centres) / (
        _GAMMATONE_WIDTH * _ERB_AT_ZERO * (1 + centres / _ERB_CORNER)
    )
    return (1 + offsets**2) ** (-_GAMMATONE_ORDER if config.use_power else -_GAMMATONE_ORDER / 2)


def _between(points: Array, edges: Array) -> Array:
    """Return `triangles` whose two sides differ."""
    rising = (points[:, None] - edges[:-2]) / np.diff(edges)[:-1]
    falling = (edges[2:] - points[:, None]) / np.diff(edges)[1:]
    return np.maximum(np.minimum(rising, falling), 0)


@lru_cache(maxsize=64)
def mel_filters(config: MelConfig, warp: Warp | None = None) -> Array:
    """Return the (FFT bins, bands) weights of the filterbank."""
    edges, mels = warped_edges(config, warp), hertz_to_mel(bin_frequencies(config))
    if config.filterbank == "gammatone":
        return _gammatones(config).astype(np.float32)
    hertz = mel_to_hertz(edges)
    if config.filterbank == "mel":
        weights = _between(mels, edges) if warp else triangles(mels, edges[1:-1], edges[1] - edges[0])
        weights[-1] = 0  # Kaldi leaves out the last bin.
    else:
        weights = _between(bin_frequencies(config), hertz)
        weights[weights < 1e-9] = 0
    if config.normalise_filters:
        weights *= 2 / (hertz[2:] - hertz[:-2])
    if not weights.any():
        raise InputError("no band holds an FFT bin. Widen the range of frequencies, or lengthen the frames")
    return weights.astype(np.float32)


@lru_cache(maxsize=16)
def live_bands(config: MelConfig) -> Array:
    """False for a band so narrow that it holds no FFT bin, and so is constant."""
    return mel_filters(config).max(axis=0) > 0


@lru_cache(maxsize=16)
def nearest_live(config: MelConfig) -> Array:
    """Return each band's own index, or for a constant band that of the nearest which is not."""
    live = np.flatnonzero(live_bands(config))
    return live[np.abs(np.arange(config.num_mel_bins)[:, None] - live).argmin(axis=1)]


def to_log_power(log_mel: Array, config: MelConfig) -> Array:
    """Convert log-mels to what methods read: logs of powers, with a neighbour in the place of a constant band."""
    if not live_bands(config).all():
        log_mel = log_mel.take(nearest_live(config), axis=1)
    return log_mel if config.use_power else 2 * log_mel


def white_response(config: MelConfig) -> Array:
    """Return each band's log power for white noise, but for a constant. It shows its width and pre-emphasis."""
    angle = 2 * np.pi * bin_frequencies(config) / config.sample_frequency
    c = config.preemphasis_coefficient
    emphasis = 1 + c * c - 2 * c * np.cos(angle)
    weighted = (emphasis if config.use_power else np.sqrt(emphasis)) @ mel_filters(config)
    response = np.log(weighted[nearest_live(config)])
    return response if config.use_power else 2 * response
