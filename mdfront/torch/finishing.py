"""From the network's prediction to the enhanced log powers: `contrast` and `dry_wet`, in torch."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.kernels.smoothing import SIDE_WEIGHT
from mdfront.methods.settings import Settings
from mdfront.network.contrast import REACH, contrast_filters
from mdfront.network.sequences import FAR, edges_repeated, keep_tables, window_floor, window_max, window_mean
from mdfront.waveform import dry_wet


def _extended(x: Tensor, dim: int, count: int) -> Tensor:
    """Repeat the first and the last value so often."""
    places = torch.arange(-count, x.shape[dim] + count, device=x.device)
    return x.index_select(dim, places.clamp(min=0).minimum(places[-1] - count))


def _smoothed(x: Tensor, dim: int) -> Tensor:
    extended, size = _extended(x, dim, 1), x.shape[dim]
    return x + SIDE_WEIGHT * (extended.narrow(dim, 0, size) + extended.narrow(dim, 2, size) - 2 * x)


def _ramp(x: Tensor, low: float, high: float) -> Tensor:
    return ((x - low) / (high - low)).clamp(0, 1)


def frame_measures(noisy: Tensor, estimate: Tensor, valid: Tensor) -> Tensor:
    """Measure frames as `dry_wet.frame_measures` does, with a fourth column that is 1 where one has sound."""
    has_sound = valid[..., None] & (noisy.amax(dim=2, keepdim=True) - noisy.amin(dim=2, keepdim=True) > 1e-3)
    before, after = (logs.exp().sum(dim=2, keepdim=True) for logs in (noisy, estimate))
    attenuation = dry_wet.DB * (noisy - estimate).mean(dim=2, keepdim=True)
    return torch.cat([before, after, attenuation, torch.ones_like(before)], dim=2).where(has_sound, 0)


class Finishing(nn.Module):
    """Restores contrast to an estimate, and mixes the input back in. Tensors are (examples, frames, bands)."""

    across: Tensor
    white: Tensor
    taps: Tensor
    bold_scale: Tensor

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        options, self.frame_shift = settings.options, settings.config.frame_shift
        self.contrast, self.strength, self.blends = options.contrast, options.strength, settings.blends_features
        self.causal = options.causal and not settings.neural_mean  # Audio is made from whole recordings.
        self.bold = options.recogniser == "clean-trained"
        bold_scale = dry_wet.DryWet(settings.config, refined=settings.refiner() is not None).bold_scale
        across, white, taps = contrast_filters(settings.config)
        keep_tables(self, across=across, white=white, taps=taps.reshape(1, 1, -1, 1), bold_scale=bold_scale)

    def with_contrast(self, noisy: Tensor, mean: Tensor, mask: Tensor, valid: Tensor) -> Tensor:
        """Restore contrast to the mean, as `contrast.with_contrast` does."""
        noisy, mean = edges_repeated(noisy, valid), edges_repeated(mean, valid)
        in_time = functional.conv2d(_extended(mean, 1, REACH)[:, None], self.taps)[:, 0]
        detail = mean @ self.across - self.white + in_time
        gain = _smoothed(_smoothed(mean - noisy, 1), 2)
        return torch.minimum(mean + self.contrast * (noisy + gain - mean + (1 - mask) * detail), noisy)

    def frame_shares(self, measures: Tensor, valid: Tensor) -> Tensor:
        """Return the (examples, frames, 1) wet shares, as `dry_wet.frame_shares` does."""
        reach, has_sound = round(1000 * dry_wet.WINDOW_SECONDS / self.frame_shift) // 2, measures[..., 3] > 0
        means = window_mean(measures[..., :3], has_sound, reach, 0 if self.causal else reach)
        powers, attenuation = torch.cat([measures[..., :1], means[..., :2]], dim=2), means[..., 2:]
        level, before, after = (dry_wet.DB * powers.where(powers > 0, 1).log()).split(1, dim=2)
        held = window_max(level.where(has_sound[..., None], FAR), valid, round(100 / self.frame_shift), 0)
        floor = window_floor(held, valid, round(1000 * dry_wet.FLOOR_SECONDS / self.frame_shift), self.causal)
        protected = _ramp(before - floor, *dry_wet.SALIENT_DB) * _ramp(before - after, *dry_wet.ERASED_DB)
        return _ramp(attenuation, dry_wet.CLEAN_DB, dry_wet.NOISY_DB) * (1 - protected)

    def cell_shares(self, noisy: Tensor, estimate: Tensor, variance: Tensor) -> Tensor:
        """Return the wet share of each cell, as `DryWet.cell_shares` does."""
        doubt = (variance.sqrt() * ((estimate - noisy) / 4).exp()).clamp(max=1)
        if self.bold:
            return 1 - self.bold_scale * (dry_wet.BOLD_DRY + dry_wet.BOLD_DRY_IN_DOUBT * doubt)
        noise = 1 - (estimate.logsumexp(dim=2, keepdim=True) - noisy.logsumexp(dim=2, keepdim=True)).exp()
        return 1 - dry_wet.SAFE_DRY - dry_wet.SAFE_DRY_IN_NOISE * noise.clamp(0, 1) - dry_wet.SAFE_DRY_IN_DOUBT * doubt

    def with_dry(self, noisy: Tensor, estimate: Tensor, variance: Tensor, frame_shares: Tensor | None) -> Tensor:
        """Mix the input back in: by the safe blend if there are `frame_shares`, and else by any strength."""
        wet = self.strength if frame_shares is None else frame_shares * self.cell_shares(noisy, estimate, variance)
        return estimate if wet is None else noisy + 2 * (1 - wet + wet * ((estimate - noisy) / 2).exp()).log()
