"""Kinds of features, a file for each. `features.kind_table` lists them."""

import importlib
from functools import lru_cache

from mdfront.features.config import FeatureConfig
from mdfront.features.kind_table import KINDS
from mdfront.features.kinds.base import Kind


@lru_cache(maxsize=16)
def kind_of(layout: FeatureConfig) -> Kind:
    """Build the object that converts between log-mels and features of this layout."""
    module, name = KINDS[layout.kind].path.split(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)(layout)
