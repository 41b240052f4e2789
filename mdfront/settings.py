"""What every mask and imputer is built from."""

from dataclasses import dataclass
from functools import cached_property

from mdfront.features.config import MelConfig
from mdfront.models.model import Model
from mdfront.network.unet.layers import Network
from mdfront.options import Options


@dataclass(frozen=True)
class Settings:
    config: MelConfig
    model: Model
    options: Options
    variance: bool = False  # whether the imputer must give one

    @cached_property
    def network(self) -> Network:
        """Checked and packed once, though the mask and the imputer may both use it."""
        return self.model.network(self.config, self.options.causal)
