"""Padded batches of audio in torch: frames, spectra and resampling.

Spectra are matrix products. Every ONNX runtime has those, while its FFT may be missing or slow at some sizes.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.resampling import REACH, resample
from mdfront.network.sequences import keep_tables

_LEAST_POWER = 1e-30  # under which a root would have no finite gradient
_LEAST_BLOCK, _MOST_BLOCK = 128, 1500  # samples that one product of the resampler takes


class Audio(NamedTuple):
    """A batch of recordings. What lies outside a row's recording may be anything."""

    samples: Tensor  # (examples, samples)
    lengths: Tensor  # (examples,)
    starts: Tensor | None = None  # (examples,), where a recording does not begin at its row's first sample


def cut_frames(audio: Audio, first: int, count: int, size: int, shift: int, beyond: str = "mirror") -> Tensor:
    """Cut (examples, count, size) frames, `shift` samples apart, from the sample `first` on.

    Args:
        beyond: what lies beyond a recording's ends: its "mirror"; its "reflection", which does not repeat the last
            sample; or "zeros".
    """
    device, lengths = audio.samples.device, audio.lengths[:, None]
    starts = 0 if audio.starts is None else audio.starts[:, None]
    places = first + torch.arange(count * shift + size, device=device) - starts
    heard, last = lengths > 0, (lengths - 1).clamp(min=0)
    if beyond == "zeros":
        heard = (places >= 0) & (places < lengths)
        places = places.clamp(min=0).minimum(last)
    else:
        repeats = int(beyond == "mirror")
        places = places % (2 * (last + repeats)).clamp(min=1)
        places = places.minimum(2 * last + repeats - places)
    extended = audio.samples.gather(1, places + starts).where(heard, 0)
    columns = shift * torch.arange(count, device=device)[:, None] + torch.arange(size, device=device)
    return extended.index_select(1, columns.flatten()).unflatten(1, (count, size))


def fourier_basis(size: int, bins: int) -> Array:
    """Return the (size, 2 × bins) matrix that gives a frame's first bins: the real parts, and then the imaginary."""
    angles = -2 * np.pi / size * np.outer(np.arange(size), np.arange(bins))
    return np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(np.arange(bins) <= size // 2, 2)


def halves(spectra: Tensor) -> tuple[Tensor, Tensor]:
    """Part a product with `fourier_basis` into its real and imaginary parts."""
    bins = spectra.shape[-1] // 2
    return spectra[..., :bins], spectra[..., bins:]


def power_of(spectra: Tensor) -> Tensor:
    """Return the squared magnitudes of a product with `fourier_basis`."""
    real, imaginary = halves(spectra)
    return real * real + imaginary * imaginary


def root(power: Tensor) -> Tensor:
    """Take the square root, with a gradient of zero in digital silence."""
    return power.clamp(min=_LEAST_POWER).sqrt().where(power > _LEAST_POWER, 0)


class Resampler(nn.Module):
    """Changes the rate as Kaldi does, a block at a time. Its matrix holds the responses of `resample` to impulses."""

    responses: Tensor

    def __init__(self, rate: int, wanted: int) -> None:
        super().__init__()
        period = rate // math.gcd(rate, wanted)
        if period > _MOST_BLOCK:
            raise InputError(f"torch and ONNX cannot resample {rate} Hz to {wanted}. Give audio at a usual rate")
        self.taken = period * math.ceil(max(_LEAST_BLOCK, REACH * rate / wanted) / period)
        self.given = self.taken * wanted // rate
        self.reach = math.ceil(REACH * max(1, rate / wanted))
        impulses = np.eye(3 * self.taken, dtype=np.float32)[self.taken - self.reach : 2 * self.taken + self.reach]
        responses = np.array([resample(impulse, rate, wanted, like_kaldi=True) for impulse in impulses])
        keep_tables(self, responses=responses[:, self.given : 2 * self.given])

    def forward(self, audio: Audio) -> Audio:
        blocks = audio.samples.shape[1] // self.taken + 1
        frames = cut_frames(audio, -self.reach, blocks, len(self.responses), self.taken, "zeros")
        return Audio((frames @ self.responses).flatten(1), (audio.lengths * self.given + self.taken - 1) // self.taken)


def with_spare_sample(samples: Tensor, lengths: Tensor) -> Audio:
    """Make a batch of one sample more, so that no tensor is empty. Lengths are held to the samples that there are."""
    return Audio(functional.pad(samples, (0, 1)), lengths.clamp(0, samples.shape[1]))
