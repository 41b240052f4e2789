"""Between a configuration's own features and the log powers that the network reads, in torch."""

import math

import torch
from torch import Tensor, nn

from mdfront.errors import InputError
from mdfront.features.config import CENTRED_FLOOR, MelConfig, layout_in_units
from mdfront.features.filterbank import live_bands, nearest_live
from mdfront.features.kinds import kind_of
from mdfront.features.kinds.scaled import Log10
from mdfront.network.sequences import FAR, keep_tables


class Units(nn.Module):
    """Converts as `to_log_power` and features/kinds/scaled.py do. Tensors are (examples, frames, bands)."""

    live: Tensor
    nearest: Tensor

    def __init__(self, config: MelConfig) -> None:
        super().__init__()
        if config.units == "power":
            raise InputError("torch and ONNX take log-mels, not powers. Take their logs, and give units='log'")
        layout = layout_in_units(config)
        kind = kind_of(layout)
        self.unit, self.offset, self.depth = (
            (kind.unit, kind.offset, kind.depth) if isinstance(kind, Log10) else (1.0, 0.0, math.inf)
        )
        self.lowest = self.unit * math.log(CENTRED_FLOOR) + self.offset if isinstance(kind, Log10) else None
        self.exponent = 1 if config.use_power else 2
        keep_tables(self, live=live_bands(layout.mel), nearest=nearest_live(layout.mel))

    def log_powers(self, features: Tensor, valid: Tensor) -> Tensor:
        """Padding becomes zeros, whatever it held."""
        logs = (features.index_select(2, self.nearest) - self.offset) * (self.exponent / self.unit)
        return logs.where(valid[..., None], 0)

    def features(self, log_mel: Tensor) -> Tensor:
        """Turn natural log-mels into the configuration's units."""
        values = self.unit * log_mel + self.offset
        if math.isfinite(self.depth):
            return torch.maximum(values, values.amax((1, 2), keepdim=True) - self.depth)
        return values

    def variance(self, of_log_powers: Tensor) -> Tensor:
        """Return the variance in natural logs of the configuration's own mels."""
        return of_log_powers * self.live / self.exponent**2

    def changed(self, features: Tensor, change: Tensor, valid: Tensor) -> Tensor:
        """Make a `change` of the log powers to the valid frames of the features."""
        valid = valid[..., None]
        values = features + change * self.live * (self.unit / self.exponent)
        if math.isfinite(self.depth):
            values = self._floored(features, values, valid)
        elif self.lowest is not None:
            values = torch.maximum(values, features.clamp(max=self.lowest))
        return values.where(valid, features)

    def _floored(self, features: Tensor, values: Tensor, valid: Tensor) -> Tensor:
        """Cells that lay on the tool's usual floor follow it down."""
        high, negated, peak = (x.where(valid, -FAR).amax((1, 2), keepdim=True) for x in (features, -features, values))
        lowest = (-negated).clamp(max=self.lowest)
        floor = torch.maximum(peak - self.depth, lowest)
        floored = torch.where(features <= high - 0.999 * self.depth, floor, torch.maximum(values, floor))
        return torch.where(high + negated > 1.001 * self.depth, values, floored)
