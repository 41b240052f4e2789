"""What a stream is built from. Streams with the same arguments share it."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError, require_type
from mdfront.features.config import MelConfig
from mdfront.io.model_file import load_model
from mdfront.methods.options import Options
from mdfront.methods.table import IMPUTERS, MASKS, look_up, streaming
from mdfront.models.model import Model

KEPT = 16  # sets of arguments whose tables stay in memory

_enhancer: Callable[..., Enhancer] = lru_cache(maxsize=KEPT)(Enhancer)


@lru_cache(maxsize=KEPT)
def _loaded(path: Any, *version: int) -> Model:
    return load_model(path)


def _model_of(model: Model | str | os.PathLike[str] | None) -> Model:
    """Load a model. A file is read again only if it has changed."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str | os.PathLike) and os.path.isfile(model):
        status = os.stat(model)
        return _loaded(os.fspath(model), status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)
    return load_model(model)


def live_enhancer(
    config: MelConfig | None,
    model: Model | str | os.PathLike[str] | None,
    mask: str | None,
    imputer: str | None,
    options: Options | None,
) -> Enhancer:
    """Return an enhancer with the causal network, and refuse methods that need whole utterances."""
    for name, table, kind in ((mask, MASKS, "mask"), (imputer, IMPUTERS, "imputer")):
        if not callable(name):
            require_type(name, str, kind, optional=True)
        if name and not look_up(table, name, kind).streams:
            able = ", ".join(streaming(table))
            raise InputError(f"the {name} {kind} needs whole utterances. For a stream, choose one of {able}")
    require_type(config, MelConfig, "config", optional=True)
    require_type(options, Options, "options", optional=True)
    if options and options.noise_density:
        raise InputError("noise_density needs whole utterances. For a stream, leave it out")
    options = replace(options or Options(), causal=True)
    return _enhancer(config, model=_model_of(model), mask=mask, imputer=imputer, options=options)


def rehearsal(rate: float, length: int) -> Array:
    """Make samples that take a stream through all its code, so that nothing is loaded or compiled later."""
    noise = np.random.default_rng(0).normal(0, 0.1, length).astype(np.float32)
    return np.concatenate([noise, np.zeros(round(rate / 10), np.float32), noise])
