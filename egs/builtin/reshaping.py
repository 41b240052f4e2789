"""A deeper, shallower or wider subband network from a trained one. One that grows starts with the same outputs."""

from collections.abc import Mapping

import numpy as np

from mdfront.arrays import Array
from mdfront.network.subband.inputs import PATCH_WIDTH, SUBBANDS
from mdfront.network.subband.sizes import LINK, Sizes

ADDING_LAYERS = ("merge.", "gather.", "whole_merge.", "narrow.")  # through which a block adds to its input

# How the layers lay out a subband's channels: in so many groups, and then so many other inputs.
OUTPUT_GROUPS = {"setting": SUBBANDS, "up": 2, "drive": 4}
INPUT_GROUPS = {"encode": 3, "decode": 3, "down": 2, "merge": 2}
OTHER_INPUTS = {"widen": LINK, "dry_head": PATCH_WIDTH, "wet_head": PATCH_WIDTH}

# The layers before and after the normalisation of a subband's channels.
WRITERS = ("down", "merge", "narrow")
READERS = ("drive", "squeeze", "widen", "up")


def restacked(weights: Mapping[str, Array], blocks: tuple[int, ...]) -> dict[str, Array]:
    """A network of these blocks. A block's second copy starts by adding nothing."""
    stacked = {name: weight for name, weight in weights.items() if not name.startswith("blocks.")}
    for place, block in enumerate(blocks):
        prefix = f"blocks.{block}."
        layers = {name.removeprefix(prefix): weight for name, weight in weights.items() if name.startswith(prefix)}
        for name, weight in layers.items():
            silent = block in blocks[:place] and name.startswith(ADDING_LAYERS)
            stacked[f"blocks.{place}.{name}"] = np.zeros_like(weight) if silent else weight
    return stacked


def _places(old: int, new: int, groups: int, others: int = 0) -> Array:
    """Where the old channels lie among the new: first in each group, with the others last."""
    grouped = np.arange(new - others).reshape(groups, -1)[:, : (old - others) // groups]
    return np.concatenate([grouped.ravel(), np.arange(new - others, new)])


def widened(weights: Mapping[str, Array], fresh: Mapping[str, Array]) -> dict[str, Array]:
    """With the subbands' widths of `fresh`, an untrained network, whose added channels the old ones do not yet read."""
    narrow = Sizes.of(weights).quarter
    shrinkage = np.sqrt(narrow / Sizes.of(fresh).quarter)  # of the spread that the normalisation divides by
    wide = {}
    for name, old in weights.items():
        layer = name.removesuffix(".weight").removesuffix(".bias").rpartition(".")[2]
        new = wide[name] = fresh[name].copy()
        rows = _places(len(old), len(new), OUTPUT_GROUPS.get(layer, 1))
        if old.ndim == 1:
            new[rows] = old
        else:
            columns = _places(old.shape[1], new.shape[1], INPUT_GROUPS.get(layer, 1), OTHER_INPUTS.get(layer, 0))
            new[rows] = 0
            new[np.ix_(rows, columns)] = old
            if layer in READERS:
                new[rows, :narrow] *= shrinkage
        if layer in WRITERS:
            new[narrow:] = new[:narrow].mean(axis=0)  # The mean is what normalises to zero.
    return wide
