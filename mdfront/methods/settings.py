"""What every mask and imputer is built from."""

from dataclasses import dataclass
from functools import cached_property

from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.methods.options import Options
from mdfront.models.model import Model
from mdfront.network.base import Network


@dataclass(frozen=True)
class Settings:
    config: MelConfig
    model: Model
    options: Options
    variance: bool = False  # whether the imputer must give one

    @cached_property
    def network(self) -> Network:
        """Checked and packed once, though the mask and the imputer may both use it."""
        wanted = self.options.dereverberate
        network = self.model.network(self.config, self.options.causal, dereverberate=wanted is not False)
        if wanted and not network.MODERN:
            raise InputError(
                f"the network of {self.model.name} is a U-net, which cannot remove reverberation. "
                "Leave out --dereverberate, or train the model again without --init"
            )
        return network
