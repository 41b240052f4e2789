"""A small simulated room: a circle of microphones, direct paths, and diffuse tails."""

import numpy as np
from scipy.signal import fftconvolve, resample_poly

from tests.helpers import CLEAN, read_audio

RATE = 16000
FIRST = read_audio(CLEAN)
SECOND = np.roll(resample_poly(FIRST, 5, 6), 20000).astype(np.float32)  # a higher voice


def direct(signal, angle, microphones=6):
    """(microphones, samples), with no delay at the first."""
    places = 0.1 * np.cos(2 * np.pi * np.arange(microphones) / microphones - angle)
    delays = (places[0] - places) / 343 * RATE
    shifts = np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(len(signal))))
    return np.fft.irfft(np.fft.rfft(signal) * shifts, len(signal))


def heard(signal, angle, microphones=6, echo=0.3):
    tails = np.random.default_rng(round(100 * angle)).normal(size=(microphones, 5000)) * 0.9985 ** np.arange(5000)
    tails[:, :100] = 0
    tails *= echo / np.linalg.norm(tails[0])
    return direct(signal, angle, microphones) + fftconvolve(signal[None], tails, axes=1)[:, : len(signal)]


def with_noise(channels, snr=5):
    """Nine tenths of the noise come from one place."""
    rng = np.random.default_rng(1)
    noise = heard(rng.normal(size=channels.shape[1]), 4.0, len(channels)) + 0.33 * rng.normal(size=channels.shape)
    return (channels + noise * channels[0].std() / noise[0].std() / 10 ** (snr / 20)).astype(np.float32)


def meeting(microphones=6):
    """The channels, each talker's own track, and the turns. Talker b starts while a speaks, and a comes back."""
    tracks = {"a": np.zeros(12 * RATE, np.float32), "b": np.zeros(12 * RATE, np.float32)}
    turns = [("a", 0.0, 5.0), ("b", 3.0, 7.4), ("a", 6.5, 11.5)]
    for talker, start, end in turns:
        first, last = round(start * RATE), round(end * RATE)
        tracks[talker][first:last] = (FIRST if talker == "a" else SECOND)[: last - first]
    channels = heard(tracks["a"], 0.5, microphones) + heard(tracks["b"], 2.3, microphones)
    return with_noise(channels, 25), tracks, turns
