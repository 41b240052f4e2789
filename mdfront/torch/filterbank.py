"""From samples to log-mels, and to the fine spectra that the network reads beside them, in torch."""

import math

import numpy as np
from torch import Tensor, nn

from mdfront.features.config import CENTRED_FLOOR, FULL_SCALE, POWER_FLOOR, TOOLS, MelConfig
from mdfront.features.filterbank import mel_filters
from mdfront.features.harmonics import FINE_BINS, WINDOW_SECONDS
from mdfront.features.spectrum import frame_starts, taper, window
from mdfront.network.sequences import at_least, keep_tables
from mdfront.torch.signals import Audio, cut_frames, fourier_basis, power_of, root

_BEYOND = {"librosa": "zeros", "torchaudio": "reflection", "whisper": "reflection"}


class Filterbank(nn.Module):
    """Computes natural log-mels, as `analyse` does. Dither adds its mean power, so that results repeat."""

    basis: Tensor
    dither: Tensor
    filters: Tensor

    def __init__(self, config: MelConfig) -> None:
        super().__init__()
        self.config, self.first = config, int(frame_starts(range(1), config)[0])
        self.floor = CENTRED_FLOOR if config.scale in TOOLS else POWER_FLOOR
        # The fewest samples that give a frame. Each shift more gives another.
        whole = config.fft_size + config.window_shift
        self.fewest = next(n for n in range(whole + 1) if config.count_frames(n + whole * config.window_shift) > whole)
        responses = taper(np.eye(config.window_size, dtype=np.float32), config)[0]
        basis = responses @ fourier_basis(config.fft_size, config.fft_size // 2 + 1)
        dither = config.dither**2 * np.square(basis).sum(axis=0).reshape(2, -1).sum(axis=0)
        keep_tables(self, basis=FULL_SCALE[config.scale] * basis, dither=dither, filters=mel_filters(config))

    def count(self, lengths: Tensor) -> Tensor:
        """Count the frames that so many samples give."""
        shift = self.config.window_shift
        return (lengths - self.fewest + shift).clamp(min=0) // shift * (lengths > 0)

    def most_frames(self, samples: int) -> int:
        """Count the frames of a whole row, whose size an export leaves open."""
        shift = self.config.window_shift
        if not self.fewest:  # Any samples give a frame, but none give none.
            return samples // shift + 1 - at_least(1 - samples, 0)
        return at_least(samples - self.fewest + shift, 0) // shift

    def forward(self, audio: Audio, valid: Tensor, origin: int = 0) -> Tensor:
        """Return (examples, frames, bands), with digital silence where (examples, frames) `valid` is false.

        The frames are those of a recording that begins at the sample `origin`.
        """
        config, beyond = self.config, _BEYOND.get(self.config.scale, "mirror")
        frames = cut_frames(audio, origin + self.first, valid.shape[1], config.window_size, config.window_shift, beyond)
        if config.remove_dc_offset:  # The basis does so too, but would leave a rounding error of the offset's size.
            frames = frames - frames.mean(dim=2, keepdim=True)
        power = power_of(frames @ self.basis) + self.dither
        mels = (power if config.use_power else root(power)) @ self.filters
        return mels.clamp(min=self.floor).log().where(valid[..., None], math.log(self.floor))


class FineSpectra(nn.Module):
    """Computes the magnitudes of `fine_spectra`, around every second frame."""

    basis: Tensor
    weights: Tensor

    def __init__(self, config: MelConfig) -> None:
        super().__init__()
        self.size, self.shift = round(config.sample_frequency * WINDOW_SECONDS), 2 * config.window_shift
        self.first = int(frame_starts(range(1), config)[0]) + config.window_size // 2 - self.size // 2
        shape = window("hanning", self.size)[:, None]
        keep_tables(self, basis=shape * fourier_basis(self.size, FINE_BINS), weights=shape / shape.sum())

    def forward(self, audio: Audio, count: int, origin: int = 0) -> Tensor:
        """Return (examples, count, FINE_BINS). `origin` is as for `Filterbank`."""
        frames = cut_frames(audio, origin + self.first, count, self.size, self.shift)
        return root(power_of((frames - frames @ self.weights) @ self.basis))
