"""The sizes of a subband network, and the weights that it then has."""

from collections.abc import Mapping
from dataclasses import dataclass

from mdfront.arrays import Array
from mdfront.kernels.dense import MAX_INPUTS
from mdfront.network.grid import SETTING_WIDTH
from mdfront.network.subband.inputs import OWN, PATCH_WIDTH, SUBBANDS
from mdfront.network.subband.voicing import MEASURES, PERIODS, WINDOW_BINS, WINDOWS

KINDS = 4  # outputs for a cell: the depth below the bound, the log variance, the mask's logit, the depth for audio
LINK = 16  # values that pass between a subband and the whole band, each way
FINE = 32  # channels for each window of the ripple
_WIDEST_PANEL = 32  # of the kernels, on any processor


@dataclass(frozen=True)
class Sizes:
    blocks: int
    half: int  # channels of a subband at half the frame rate
    quarter: int  # and at a quarter
    whole: int = 192  # channels of the whole band

    @classmethod
    def of(cls, weights: Mapping[str, Array]) -> "Sizes":
        blocks = sum(name.endswith(".widen.weight") for name in weights)
        return cls(blocks, *(len(weights[f"{layer}.bias"]) for layer in ("stem", "down", "pitch")))

    @property
    def possible(self) -> bool:
        """Say whether the kernels can take them: whole panels, and no layer with too many inputs."""
        panels = all(size > 0 and size % _WIDEST_PANEL == 0 for size in (self.half, self.quarter, self.whole))
        layers = self.outer_layers() | self.block_layers()
        return panels and self.blocks > 0 and all(inputs <= MAX_INPUTS for _, inputs in layers.values())

    def outer_layers(self) -> dict[str, tuple[int, int]]:
        """Return the (outputs, inputs) of each layer outside the blocks."""
        return {
            "stem": (self.half, PATCH_WIDTH),
            "setting": (SUBBANDS * self.half, SETTING_WIDTH),
            "ripple": (FINE, WINDOW_BINS),
            "voicing": (self.half, FINE + MEASURES),
            "pitch": (self.whole, 2 * len(PERIODS)),
            "encode": (self.half, 3 * self.half),
            "down": (self.quarter, 2 * self.half),
            "up": (2 * self.half, self.quarter),
            "decode": (self.half, 3 * self.half),
            "dry_head": (KINDS * 2 * OWN, self.half + PATCH_WIDTH),
            "wet_head": (KINDS * 2 * OWN, self.half + PATCH_WIDTH),
        }

    def block_layers(self) -> dict[str, tuple[int, int]]:
        return {
            "drive": (2 * self.quarter, self.quarter),
            "merge": (self.quarter, self.quarter),
            "squeeze": (LINK, self.quarter),
            "gather": (self.whole, SUBBANDS * LINK),
            "whole_drive": (2 * self.whole, self.whole),
            "whole_merge": (self.whole, self.whole),
            "scatter": (SUBBANDS * LINK, self.whole),
            "widen": (2 * self.quarter, self.quarter + LINK),
            "narrow": (self.quarter, 2 * self.quarter),
        }

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of every weight, by torch's name for it."""
        layers = self.outer_layers()
        for n in range(self.blocks):
            layers |= {f"blocks.{n}.{name}": shape for name, shape in self.block_layers().items()}
        shapes: dict[str, tuple[int, ...]] = {"placement": (SUBBANDS, WINDOWS)}
        for name, shape in layers.items():
            shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
        return shapes


# Those of the built-in networks, by the names that `mdfront train --size` takes.
SIZES = {"default": Sizes(blocks=8, half=64, quarter=96), "fast": Sizes(blocks=2, half=32, quarter=64)}
