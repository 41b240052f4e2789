"""The flags that choose a mask and an imputer, for every command that enhances."""

import argparse
import os
import sys
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.flags.declaring import Flags, flag, group
from mdfront.flags.inputs import InputFlags
from mdfront.methods.options import Options
from mdfront.methods.table import IMPUTERS, MASKS, Method, is_custom

if TYPE_CHECKING:
    from mdfront.models.model import Model

SIDE_MASKS = {"speech": "oracle", "noise": "oracle", "denoised": "denoised"}  # which mask reads each table
_NAME = "see below, or package.module:name of your own function (default: learned"


def _method_name(table: dict[str, Method], text: str) -> str:
    if is_custom(text):
        sys.path.append(os.getcwd())  # Python does that for a script, but not for an installed command.
    elif text not in table:
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r}. Choose one of {', '.join(table)}")
    return text


class MethodFlags(Flags):
    TITLE = "method"
    LISTS: ClassVar = {"masks": MASKS, "imputers": IMPUTERS}

    options: Options = group(Options, "parameters of the methods")
    model: str | None = flag(None, "a file from mdfront train, a Kaldi .dubm, or 'fast' (default: built in)", "FILE")
    mask: str | None = flag(None, f"{_NAME})", "NAME", parse=partial(_method_name, MASKS))
    imputer: str | None = flag(
        None, f"{_NAME}; soft-mean for a model of priors alone)", "NAME", parse=partial(_method_name, IMPUTERS)
    )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "loaded"}

    @cached_property
    def loaded(self) -> "Model":
        """Load the model."""
        from mdfront.io.model_file import load_model

        return load_model(self.model)

    @property
    def usual(self) -> MelConfig | None:
        """Return the configuration to take where the input comes with none."""
        return None if self.model is None or self.loaded.general else self.loaded.config


class EnhancerFlags(MethodFlags, InputFlags):
    """An input, a method, and the tables beside the input that the method reads."""

    TITLE = "method"

    speech: str | None = flag(None, "log-mels or audio of the clean speech, for the oracle mask", "RSPEC")
    noise: str | None = flag(None, "the same of the noise alone, for the oracle mask", "RSPEC")
    denoised: str | None = flag(None, "the same of another denoiser's output, for the denoised mask", "RSPEC")
    mask_in: str | None = flag(None, "masks to use in place of estimated ones", "RSPEC")

    @property
    def sides(self) -> dict[str, str]:
        """Return the rspecifiers of the tables that the method reads, by what each holds."""
        tables = {"speech": self.speech, "noise": self.noise, "denoised": self.denoised, "mask": self.mask_in}
        return {name: table for name, table in tables.items() if table is not None}

    @property
    def has_free_bands(self) -> bool:
        """Say whether audio out may choose its bands and their rate, as nothing that was given depends on them."""
        fixed = self.feature_options.keys() & {"sample_frequency", "high_freq"}
        return not (self.config or self.usual or self.sides or fixed)

    def chosen_mask(self) -> str | None:
        """Return the mask to use. A table that only one mask reads chooses that mask, rather than go unread."""
        if self.mask_in and (self.mask or self.sides.keys() & SIDE_MASKS.keys()):
            raise InputError("--mask-in takes the place of --mask and its inputs. Give one or the other")
        mask = self.mask
        for name in sorted(self.sides.keys() & SIDE_MASKS.keys()):
            mask = mask or SIDE_MASKS[name]
            if mask != SIDE_MASKS[name]:
                raise InputError(f"--{name} is for --mask {SIDE_MASKS[name]}, not {mask}. Leave out one of them")
        for name in ("speech", "denoised"):
            if mask == SIDE_MASKS[name] and name not in self.sides:
                raise InputError(f"--mask {mask} needs the {name} log-mels. Give them with --{name} RSPECIFIER")
        return mask
