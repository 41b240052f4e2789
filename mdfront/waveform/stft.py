"""The short-time Fourier transform of audio out, and how the cells of log-mels are carried onto its bins."""

import itertools
from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import band_edges, hertz_to_mel
from mdfront.features.spectrum import cut_frames, frame_starts, transform
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import f32
from mdfront.waveform.comb import Comb

HOP_SECONDS, OVERLAP = 0.008, 4  # 32 ms windows
_TOP_BANDS = 0.15  # the share of the bands whose mean gain serves above the last
_LIVE_RATES = 8000, 192_000  # of streams and of the torch form


def require_live_rate(rate: int) -> None:
    """Refuse a rate that only `enhance_audio` takes."""
    if not _LIVE_RATES[0] <= rate <= _LIVE_RATES[1]:
        raise InputError(f"the rate is {rate} Hz. Give audio at {_LIVE_RATES[0]} to {_LIVE_RATES[1]}")


@lru_cache(maxsize=16)
def audio_config(rate: float) -> MelConfig:
    """Return the bands in which to enhance audio that is to stay audio: the network's own."""
    return MelConfig(sample_frequency=float(min(max(rate, 8000), 16000)), num_mel_bins=40, snip_edges=False)


def _quick_size(least: int) -> int:
    """The first size from `least` on that has no prime factor but 2, 3 and 5."""
    return next(size for size in itertools.count(least) if 30**16 % size == 0)


@kernel
def between_rows(cells: Array, places: Array) -> Array:
    """Interpolate between the rows of `cells`, at fractional row numbers."""
    rows = np.empty((len(places), cells.shape[1]), np.float32)
    for t, place in enumerate(places):
        before, after, share = cells[int(place)], cells[min(int(place) + 1, len(cells) - 1)], f32(place % 1)
        for d in span(cells.shape[1]):
            rows[t, d] = before[d] + share * (after[d] - before[d])
    return rows


@kernel
def overlap_add(frames: Array, shape: Array) -> Array:
    """Window frames by `shape`, and add them up where `OVERLAP` of them overlap."""
    hop = len(shape) // OVERLAP
    total = np.zeros((len(frames) - OVERLAP + 1, hop), np.float32)
    for t in range(len(total)):
        for n in range(OVERLAP):
            piece, taper = frames[t + OVERLAP - 1 - n, n * hop :], shape[n * hop :]
            for i in span(hop):
                total[t, i] += piece[i] * taper[i]
    return total.ravel()


class Stft:
    """Short-time spectra of a signal at one rate, and the log-mels' cells carried onto them."""

    def __init__(self, rate: int, config: MelConfig, hop_seconds: float = HOP_SECONDS) -> None:
        self.rate, self.config = rate, config
        self.hop = _quick_size(max(1, round(hop_seconds * rate)))
        self.size = size = OVERLAP * self.hop
        self.window = as_float32(np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / OVERLAP))
        self.frequencies = frequencies = np.arange(size // 2 + 1) * rate / size
        edges, mels, top = (
            band_edges(config),
            hertz_to_mel(frequencies),
            max(1, round(_TOP_BANDS * config.num_mel_bins)),
        )
        self.spread = as_float32([np.interp(mels, edges[1:-1], row) for row in np.eye(config.num_mel_bins)])
        self.spread[:, mels > edges[-1]] = 0
        self.spread[-top:, mels > edges[-1]] = 1 / top
        self.inside, self.comb = (mels > edges[0]) & (mels < edges[-1]), Comb(frequencies)

    def spectra(self, samples: Signal, starts: Array) -> Array:
        """Return the complex (windows, bins) spectra of the windows that begin at the samples `starts`."""
        frames = cut_frames(samples, starts, self.size, 1.0)
        frames *= self.window
        return transform(frames)

    def places(self, starts: Array) -> Array:
        """Return where each window's centre lies among the log-mels' frames, as a fractional frame number."""
        config = self.config
        centres = (starts + self.size / 2) * config.sample_frequency / self.rate - config.window_size / 2
        return (centres - frame_starts(range(1), config)[0]) / config.window_shift

    def on_bins(self, cells: Array, places: Array, bins: int | None = None) -> Array:
        """Interpolate (frames, bands) cells at `places`, and onto all bins or the first `bins`."""
        return between_rows(as_float32(cells), places) @ self.spread[:, :bins]

    def waveform(self, spectra: Array) -> Array:
        """Inverse STFT by overlap-add. Returns only the samples that every overlapping window covers."""
        return overlap_add(as_float32(np.fft.irfft(spectra, self.size)), self.window)


stft_for = lru_cache(maxsize=4)(Stft)
