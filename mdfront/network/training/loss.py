"""What the network is trained to minimise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from mdfront.arrays import Array, as_float32
from mdfront.features.cepstra import cepstral_matrix
from mdfront.features.config import MelConfig
from mdfront.features.remap import band_map
from mdfront.network.subband.graph_inputs import Grid
from mdfront.network.training.batches import Batch

_CELL_WEIGHT, _CEPSTRAL_WEIGHT, _VARIANCE_WEIGHT, _MASK_WEIGHT = 1.0, 1.0, 0.05, 0.3
_COMPRESSED_WEIGHT, _AUDIO_CELL_WEIGHT = 24.0, 0.3
_COMPRESSION = 0.2  # the power of the power; loud cells then count for more than they do in logs
_WET_WEIGHT = 0.15
_LEAST_VARIANCE = 0.01
_CEPSTRAL_BANDS = 23

WET_EVERY = 4  # Few users keep the reverberation, so those outputs are trained on one example in so many.


class Targets(NamedTuple):
    """What the dry or the wet outputs are trained towards. Cells are (examples, frames, bands)."""

    noisy: Tensor
    level: Tensor
    mean: Tensor
    audio_mean: Tensor
    reliability: Tensor
    variance: Tensor | float = 0.0  # of the clean cells around `mean`, where that is only an estimate
    least_audio_error: float = 1e-5  # mean square; examples that are nearer than this count for no more


def clean_targets(batch: Batch, device: torch.device) -> list[Targets]:
    """Return the dry and the wet targets that the clean speech gives."""
    targets = []
    for every, *truth in ((1, batch.dry, batch.dry_reliable), (WET_EVERY, batch.wet, batch.wet_reliable)):
        arrays = batch.noisy, batch.level, *truth
        noisy, level, clean, reliable = (torch.from_numpy(array[::every]).to(device) for array in arrays)
        targets.append(Targets(noisy, level, mean=clean, audio_mean=clean, reliability=reliable))
    return targets


@lru_cache(maxsize=256)
def _to_cepstra(config: MelConfig) -> Array:
    return as_float32(
        band_map(config, replace(config, num_mel_bins=_CEPSTRAL_BANDS)) @ cepstral_matrix(_CEPSTRAL_BANDS)
    )


def _slope(x: Tensor) -> Tensor:
    return (x[:, 3:-1] - x[:, 1:-3] + 2 * (x[:, 4:] - x[:, :-4])) / 10


def _recogniser_view(log_mel: Tensor, config: MelConfig) -> Tensor:
    """Compute mean-normalised cepstra with their deltas. All of it is linear, so it applies to errors too."""
    cepstra = log_mel @ log_mel.new_tensor(_to_cepstra(config))
    cepstra = cepstra - cepstra.mean(dim=1, keepdim=True)
    deltas = _slope(cepstra)
    return torch.cat([cepstra[:, 4:-4], deltas[:, 2:-2], _slope(deltas)], dim=2)


def _audio_loss(estimate: Tensor, targets: Targets) -> Tensor:
    """Weigh the errors of loud cells most, since neural recognisers mind damaged speech more than leftover noise."""
    target, level = targets.audio_mean, targets.level[..., None]
    error = torch.exp(_COMPRESSION * (estimate - level)) - torch.exp(_COMPRESSION * (target - level))
    compressed = (error.square().mean(dim=(1, 2)) + targets.least_audio_error).sqrt().mean()
    return _COMPRESSED_WEIGHT * compressed + _AUDIO_CELL_WEIGHT * functional.smooth_l1_loss(estimate, target)


class Loss:
    """Errors in the cells, in what a GMM sees and in compressed power, with the fit of the variance and the mask.

    `samples` give the spread of clean cepstra, by which their errors are scaled.
    """

    def __init__(self, samples: list[Batch], device: torch.device) -> None:
        views = [_recogniser_view(torch.from_numpy(batch.dry), batch.config).flatten(0, 1) for batch in samples]
        self.spread = torch.cat(views).std(dim=0).clamp(min=1e-3).to(device)

    def _of_outputs(self, outputs: Tensor, targets: Targets, grid: Grid, config: MelConfig) -> Tensor:
        depth, log_variance, logit, audio_depth = outputs.float() @ grid.back
        mean = grid.below_bound(depth, targets.noisy)
        cepstral = (_recogniser_view(mean - targets.mean, config) / self.spread).square().mean(dim=2)
        squared_error = (mean.detach() - targets.mean).square() + targets.variance
        surprise = log_variance + (squared_error + _LEAST_VARIANCE) * torch.exp(-log_variance)
        audio_mean = grid.below_bound(audio_depth, targets.noisy)
        return (
            _CELL_WEIGHT * functional.smooth_l1_loss(mean, targets.mean)
            + _CEPSTRAL_WEIGHT * (cepstral + _LEAST_VARIANCE).sqrt().mean()
            + _VARIANCE_WEIGHT * surprise.mean() / 2
            + _MASK_WEIGHT * functional.binary_cross_entropy_with_logits(logit, targets.reliability)
            + _audio_loss(audio_mean, targets)
        )

    def __call__(self, outputs: Sequence[Tensor], targets: Sequence[Targets], grid: Grid, config: MelConfig) -> Tensor:
        """Compute the loss of a graph's dry and wet outputs, each (kinds, examples, frames, bands)."""
        dry, wet = (self._of_outputs(*pair, grid, config) for pair in zip(outputs, targets, strict=True))
        return dry + _WET_WEIGHT * wet
