"""What the network reads, in torch. `inputs` and `voicing` say what each value means."""

import torch
from torch import Tensor, nn

from mdfront.network.grid import BANDS, Adapter
from mdfront.network.sequences import delayed, edges_repeated, keep_tables, window_floor, window_max, window_mean
from mdfront.network.subband.inputs import (
    FLOOR_FRAMES,
    INPUT_WIDTH,
    OWN,
    PEAK_FRAMES,
    RANGE,
    RECENT_FRAMES,
    SMOOTHING,
    SUBBANDS,
    patch_columns,
)
from mdfront.network.subband.voicing import LAGS, PAST_SALIENCE, voicing_tables


class Grid(nn.Module):
    """Carries log powers in the bands of one `Adapter` to the network's inputs, and its outputs back."""

    onto: Tensor
    offset: Tensor
    back: Tensor
    detail: Tensor
    detail_offset: Tensor
    present: Tensor
    setting: Tensor
    columns: Tensor

    def __init__(self, adapter: Adapter, causal: bool) -> None:
        super().__init__()
        self.causal, self.has_detail = causal, adapter.detail is not None
        tables = {name: table for name, table in vars(adapter).items() if table is not None}
        keep_tables(self, **tables, columns=patch_columns())

    def inputs(self, noisy: Tensor, valid: Tensor) -> Tensor:
        """Describe finite (examples, frames, bands) log powers as (examples, frames, INPUT_WIDTH)."""
        grid = edges_repeated(noisy, valid) @ self.onto + self.offset
        level = grid.logsumexp(dim=2, keepdim=True) - grid.new_full((), BANDS).log()
        floors = window_floor(window_mean(grid, valid, SMOOTHING - 1, 0), valid, FLOOR_FRAMES, self.causal)
        before = window_max(level, valid, PEAK_FRAMES - 1, 0)
        after = window_max(level, valid, *((RECENT_FRAMES - 1, 0) if self.causal else (0, PEAK_FRAMES - 1)))
        peaks = torch.cat([before, after, torch.minimum(before, after)], dim=2)
        parts = (
            self.present * ((grid - level).clamp(min=-RANGE) + 1.5) / 2,
            self.present * ((grid - floors).clamp(-RANGE / 4, RANGE) / 2 - 1),
            (level - peaks).clamp(min=-RANGE) / 2 + 1,
            (level - torch.cat([level[:, :1], level[:, :-1]], dim=1)).clamp(-RANGE / 3, RANGE / 3),
        )
        return edges_repeated(torch.cat(parts, dim=2), valid)

    def patches(self, inputs: Tensor) -> Tensor:
        """Cut `inputs` into (examples, pairs of frames, SUBBANDS, PATCH_WIDTH)."""
        return inputs.reshape(inputs.shape[0], -1, 2 * INPUT_WIDTH)[:, :, self.columns]

    def below_bound(self, depth: Tensor, noisy: Tensor) -> Tensor:
        """Return the clean estimate, from an output that is already in the bands of `noisy`."""
        detail = noisy @ self.detail + self.detail_offset if self.has_detail else 0
        return noisy - nn.functional.softplus(2 * depth + detail)


class Voicing(nn.Module):
    """Gives the fields of `VoicingCues`, from the (examples, pairs of frames, FINE_BINS) fine magnitudes."""

    smoother: Tensor
    pool: Tensor
    combs: Tensor
    windows: Tensor

    def __init__(self) -> None:
        super().__init__()
        keep_tables(self, **dict(zip(("smoother", "pool", "combs", "windows"), voicing_tables(), strict=True)))

    def forward(self, magnitude: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        magnitude = magnitude + 1e-12
        envelope = magnitude @ self.smoother
        ripple = magnitude / envelope - 1
        weights = envelope.sqrt()
        salience = (ripple * weights) @ self.combs.T * (8 / weights.sum(dim=2, keepdim=True))
        comb = self.combs[(salience + PAST_SALIENCE * delayed(salience, 1)).argmax(dim=2)]
        planes = [4 * ripple * comb, 5 * ripple.abs() - 2, *(4 * ripple * delayed(ripple, lag) for lag in LAGS)]
        measures = torch.cat([(plane @ self.pool).unflatten(2, (SUBBANDS, OWN)) for plane in planes], dim=3)
        return 2 * ripple[:, :, self.windows], measures, salience
