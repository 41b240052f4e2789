"""What every mask and imputer is built from, with the defaults filled in."""

import logging
import os
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from mdfront.errors import InputError, require_type
from mdfront.features.config import MelConfig, layout_in_units
from mdfront.io.model_file import load_model
from mdfront.methods.options import Options
from mdfront.methods.table import IMPUTERS, MASKS, Choice, Method, look_up
from mdfront.models.model import Model, why_not_general
from mdfront.network.base import Network
from mdfront.priors.parts import NETWORKS
from mdfront.waveform.refiner.layers import Refiner

log = logging.getLogger(__name__)

_UNBOUNDED_IMPUTER = "cluster"


@dataclass(frozen=True)
class Settings:
    config: MelConfig
    model: Model
    options: Options
    mask: Choice = "learned"
    imputer: Choice = "learned"
    variance: bool = False  # whether the imputer must give one
    neural_mean: bool = False  # whether to take the network's second mean, which suits waveforms

    def __reduce__(self) -> Any:
        return Settings, tuple(getattr(self, field.name) for field in fields(self))  # without the packed network

    @cached_property
    def network(self) -> Network:
        """Checked and packed once, though the mask and the imputer may both use it."""
        wanted, neural = self.options.dereverberate, self.neural_mean or self.blends_features
        network = self.model.network(self.config, self.options.causal, wanted is not False, neural)
        if wanted and not network.MODERN:
            raise InputError(
                f"the network of {self.model.name} is a U-net, which cannot remove reverberation. "
                "Leave out --dereverberate, or train the model again without --init"
            )
        return network

    def refiner(self) -> Refiner | None:
        """Build the refiner for audio out. Under the safe blend no recogniser gains from it, so there is none."""
        return None if self.options.safe_blend else self.model.refiner()

    @property
    def methods(self) -> tuple[Method, Method]:
        """The table's entries for the mask and the imputer."""
        return look_up(MASKS, self.mask, "mask"), look_up(IMPUTERS, self.imputer, "imputer")

    @property
    def is_networks_own(self) -> bool:
        """Whether the estimate is the network's own, which has a variance and a mean for neural recognisers."""
        return self.mask == self.imputer == "learned" and self.network.MODERN

    @property
    def blends_features(self) -> bool:
        """Whether features get the safe blend. All but Kaldi's own mostly go to neural recognisers."""
        is_denoised = self.mask == self.imputer == "learned" or self.denoises_first
        return self.options.safe_blend and self.config.scale != "kaldi" and is_denoised

    @property
    def denoises_first(self) -> bool:
        """Whether the default method removes the noise before bands are restored, as it does wherever it can run."""
        return self.mask == "band" and self.options.subtract and _can_run_network(self.model, self.config, self.options)

    def for_denoising(self) -> "Settings":
        """Return the default method with the same options, to run before bands are restored."""
        return replace(self, mask="learned", imputer="learned", options=replace(self.options, bounded=True))


def _can_run_network(model: Model, config: MelConfig, options: Options) -> bool:
    """Say whether the model has a network, or the built-in one serves the bands."""
    return NETWORKS[options.causal] in model.parts or not why_not_general(config)


def _choose_methods(
    mask: Choice | None, imputer: Choice | None, model: Model, config: MelConfig, options: Options
) -> tuple[Choice, Choice, Options]:
    """Choose the network by default, unless the user's model has only priors: those are then there to be used."""
    has_network = NETWORKS[options.causal] in model.parts
    partner = look_up(IMPUTERS, imputer, "imputer").partner if imputer else None
    mask = mask or partner or ("learned" if _can_run_network(model, config, options) else "snr")
    if look_up(MASKS, mask, "mask").unbounded:
        options = replace(options, bounded=False)
    if options.bounded:
        return mask, imputer or ("learned" if has_network else "soft-mean"), options
    if imputer and not look_up(IMPUTERS, imputer, "imputer").unbounded:
        log.warning("the %s imputer never exceeds the observation; %s takes its place", imputer, _UNBOUNDED_IMPUTER)
        imputer = None
    return mask, imputer or _UNBOUNDED_IMPUTER, options


def _default_config(model: Model) -> MelConfig:
    if model.general or model.config is None:
        return MelConfig()
    return model.config


def choose_settings(
    config: MelConfig | None,
    model: Model | str | os.PathLike[str] | None,
    mask: Choice | None,
    imputer: Choice | None,
    options: Options,
    *,
    variance: bool = False,
) -> Settings:
    """Check what a user named, load the model, and give each None its default."""
    require_type(config, MelConfig, "config", optional=True)
    require_type(options, Options, "options")
    for name, value in (("mask", mask), ("imputer", imputer)):
        if not callable(value):
            require_type(value, str, name, optional=True)
    if not isinstance(model, Model):
        model = load_model(model)
    config = layout_in_units(config).mel if config else _default_config(model)
    model.require_fit(config)
    mask, imputer, options = _choose_methods(mask, imputer, model, config, options)
    return Settings(config, model, options, mask, imputer, variance)
