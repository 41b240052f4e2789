"""One channel's spectra, and the speech in them: cells in which a sound begins, and frames that are voiced."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mdfront.arrays import Array, Signal, as_float32
from mdfront.features.spectrum import power_of, transform, window
from mdfront.kernels.jit import kernel
from mdfront.kernels.special import f32

RATE, SIZE, HOP = 16000, 1024, 256  # 64 ms frames hold the early echo, which differs from seat to seat
BINS = slice(6, 384)  # 94 Hz to 6 kHz
FREQUENCIES = np.fft.rfftfreq(SIZE, 1 / RATE)[BINS]

_FLOOR_SHARE = 0.2  # of the frames, which count as noise alone
_LOWEST_FLOOR = 1e-5  # of the mean power
_ABOVE_FLOOR, _RISE = 6, 2  # of an onset's power: over the floor, and over its bin's recent past
_MEMORY = 0.7  # the share of that past which each frame keeps

_HARMONIC_BINS, _ENVELOPE_BINS = 160, 21  # up to 2.6 kHz; wider than the gap between harmonics
_PITCHES = np.geomspace(75, 400, 120)  # Hz
_HELD_FRAMES = 8  # A voice glides, so harmonics that stay for so long are music or a machine.
_VOICED, _AUDIBLE = 0.45, 2  # the cosine between a frame's ripple and the best comb; its mean power over the floor


def _combs() -> Array:
    """Return a unit column for each pitch, with peaks at its harmonics."""
    taper = np.cos(np.pi / 2 * np.arange(_HARMONIC_BINS) / _HARMONIC_BINS)
    combs = np.cos(2 * np.pi * FREQUENCIES[:_HARMONIC_BINS, None] / _PITCHES) * taper[:, None]
    combs -= combs.mean(axis=0)
    return as_float32(combs / np.linalg.norm(combs, axis=0))


_COMBS = _combs()


class Hearing(NamedTuple):
    """What a whole channel holds."""

    voiced_frames: int  # in the window that has the most
    level: float  # the typical amplitude of those frames


def spectra_of(samples: Signal, frames: range) -> Array:
    """Return the (frames, bins) spectra. Frame t is centred on hop t, and there is silence beyond the ends."""
    first = HOP * frames.start - (SIZE - HOP) // 2
    stretch = np.zeros(HOP * (len(frames) - 1) + SIZE, np.float32)
    known = samples[max(first, 0) : first + len(stretch)]
    stretch[max(-first, 0) :][: len(known)] = known
    framed = np.lib.stride_tricks.sliding_window_view(stretch, SIZE)[::HOP]
    return np.ascontiguousarray(transform(framed * window("hanning", SIZE))[:, BINS])


def over_floor(power: Array) -> Array:
    """Divide (frames, bins) powers by the mean power of each bin's noise. Digital silence does not count as noise."""
    sounding = power[power.any(axis=1)][::4]
    if not len(sounding):
        return power
    quiet = np.sort(sounding, axis=0)[int(_FLOOR_SHARE * len(sounding))]
    floor = quiet / np.float32(-np.log1p(-_FLOOR_SHARE))  # Noise's powers are distributed exponentially.
    return power / np.maximum(floor, np.float32(_LOWEST_FLOOR * sounding.mean() + 1e-20))


@kernel
def onsets_in(ratios: Array) -> Array:
    """Mark the cells of (frames, bins) powers over the floor in which a sound begins. They are mostly direct sound."""
    onsets, past = np.empty(ratios.shape, np.bool_), ratios[0].copy()
    for t in range(len(ratios)):
        for f in range(ratios.shape[1]):
            onsets[t, f] = ratios[t, f] > max(f32(_ABOVE_FLOOR), f32(_RISE) * past[f])
            past[f] += f32(1 - _MEMORY) * (ratios[t, f] - past[f])
    return onsets


def voiced_in(ratios: Array) -> Array:
    """Mark the frames of (frames, bins) powers over the floor that have a voice's harmonics, newly come."""
    ratios = ratios[:, :_HARMONIC_BINS]
    ripple = np.log(ratios + 1)
    ripple -= uniform_filter1d(ripple, _ENVELOPE_BINS, axis=1)
    now, before = ripple[_HELD_FRAMES:], ripple[:-_HELD_FRAMES]
    held = (now * before).sum(axis=1) / (np.square(before).sum(axis=1) + np.float32(1e-6))
    now -= held.clip(0, 1)[:, None] * before
    cosines = (ripple @ _COMBS).max(axis=1) / (np.linalg.norm(ripple, axis=1) + 1)
    return (cosines > _VOICED) & (ratios.mean(axis=1) > _AUDIBLE)


def hearing_of(samples: Signal, windows: list[range]) -> Hearing:
    """Listen to a whole channel for speech. `windows` are ranges of frames."""
    counts, amplitudes = [], 0.0
    for frames in windows:
        power = power_of(spectra_of(samples, frames))
        voiced = voiced_in(over_floor(power))
        counts.append(int(voiced.sum()))
        amplitudes += np.sqrt(power[voiced].mean(axis=1)).sum(dtype=float)
    return Hearing(max(counts), amplitudes / max(sum(counts), 1))
