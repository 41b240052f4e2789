"""What every mask and imputer is built from."""

from dataclasses import dataclass

from mdfront.features.config import MelConfig
from mdfront.models.model import Model
from mdfront.options import Options


@dataclass(frozen=True)
class Settings:
    config: MelConfig
    model: Model
    options: Options
    variance: bool = False  # whether the imputer must give one
