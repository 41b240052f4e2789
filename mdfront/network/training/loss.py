"""What the network is trained to minimise."""

from dataclasses import replace
from functools import lru_cache

import torch
from torch import Tensor
from torch.nn import functional

from mdfront.arrays import Array, as_float32
from mdfront.features.cepstra import cepstral_matrix
from mdfront.features.config import MelConfig
from mdfront.features.remap import band_map
from mdfront.network.training.batches import Batch
from mdfront.network.unet.graph import Graph, read_out

# Chosen by word errors on the development set.
_CELL_WEIGHT, _CEPSTRAL_WEIGHT, _VARIANCE_WEIGHT, _MASK_WEIGHT = 1.0, 1.0, 0.05, 0.3
_LEAST_VARIANCE = 0.01
_CEPSTRAL_BANDS = 23


@lru_cache(maxsize=256)
def _to_cepstra(config: MelConfig) -> Array:
    return as_float32(
        band_map(config, replace(config, num_mel_bins=_CEPSTRAL_BANDS)) @ cepstral_matrix(_CEPSTRAL_BANDS)
    )


def _slope(x: Tensor) -> Tensor:
    return (x[:, 3:-1] - x[:, 1:-3] + 2 * (x[:, 4:] - x[:, :-4])) / 10


def _recogniser_view(log_mel: Tensor, config: MelConfig) -> Tensor:
    """Mean-normalised cepstra with their deltas. All of it is linear, so it applies to errors too."""
    cepstra = log_mel @ log_mel.new_tensor(_to_cepstra(config))
    cepstra = cepstra - cepstra.mean(dim=1, keepdim=True)
    deltas = _slope(cepstra)
    return torch.cat([cepstra[:, 4:-4], deltas[:, 2:-2], _slope(deltas)], dim=2)


def _has_bfloat16(device: torch.device) -> bool:
    """It doubles the speed where it is native, and is many times slower where it is emulated."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


class Loss:
    """Errors in the cells and in what a recogniser sees, with the fit of the variance and the mask.

    `samples` give the spread of clean cepstra, by which their errors are scaled.
    """

    def __init__(self, samples: list[Batch], device: torch.device) -> None:
        views = [_recogniser_view(torch.from_numpy(batch.target), batch.config).flatten(0, 1) for batch in samples]
        self.spread, self.device = torch.cat(views).std(dim=0).clamp(min=1e-3).to(device), device
        self.bfloat16 = _has_bfloat16(device)

    def __call__(self, graph: Graph, batch: Batch) -> Tensor:
        inputs, harmonics, setting, noisy, target, reliable = (
            torch.from_numpy(array).to(self.device)
            for array in (
                batch.inputs,
                batch.harmonics,
                batch.adapter.setting,
                batch.noisy,
                batch.target,
                batch.reliable,
            )
        )
        with torch.autocast(self.device.type, torch.bfloat16, enabled=self.bfloat16):
            outputs = graph(inputs, harmonics, setting)
        mean, log_variance, logit = read_out(outputs, noisy, batch.adapter)
        error = mean - target
        cepstral = (_recogniser_view(error, batch.config) / self.spread).square().mean(dim=2)
        surprise = log_variance + (error.detach().square() + _LEAST_VARIANCE) * torch.exp(-log_variance)
        return (
            _CELL_WEIGHT * functional.smooth_l1_loss(mean, target)
            + _CEPSTRAL_WEIGHT * (cepstral + _LEAST_VARIANCE).sqrt().mean()
            + _VARIANCE_WEIGHT * surprise.mean() / 2
            + _MASK_WEIGHT * functional.binary_cross_entropy_with_logits(logit, reliable)
        )
