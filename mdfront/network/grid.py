"""The network's own mel bands, and how any configuration is carried onto them and back."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import live_bands, white_response
from mdfront.features.remap import band_map, band_spacing, covered
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import exp, f32, log

GRID = MelConfig(num_mel_bins=40)
BANDS = GRID.num_mel_bins
SETTING_WIDTH = BANDS + 1


@dataclass(frozen=True)
class Adapter:
    """Linear maps between the log powers of one configuration and the grid."""

    onto: Array  # (bands, BANDS)
    offset: Array  # (BANDS,) evens out band widths and pre-emphasis
    back: Array  # (BANDS, bands)
    detail: Array | None  # (bands, bands) gives what the grid is too coarse to hold
    detail_offset: Array  # (bands,)
    present: Array  # (BANDS,) 1 where the configuration reaches, else 0
    setting: Array  # (SETTING_WIDTH,) tells the network the range and resolution


@lru_cache(maxsize=16)
def adapter_for(config: MelConfig) -> Adapter:
    onto, back, white = band_map(config, GRID), band_map(GRID, config), white_response(config)
    present = covered(config, GRID)
    coarseness = np.log(band_spacing(config) / band_spacing(GRID))
    detail = (np.eye(len(onto)) - onto @ back) * (covered(GRID, config) & live_bands(config))
    return Adapter(
        onto=as_float32(onto),
        offset=as_float32(white_response(GRID) - white @ onto),
        back=as_float32(back),
        detail=as_float32(detail) if coarseness < -0.1 else None,
        detail_offset=as_float32(-white @ detail),
        present=as_float32(present),
        setting=as_float32(np.append(1.0 - present, coarseness)),
    )


@kernel
def loudness_of(grid: Array, peak: float) -> Array:
    """Each frame's log mean power."""
    loudness = np.empty(len(grid), np.float32)
    for t in span(len(grid)):
        total = f32(0)
        for band in span(grid.shape[1]):
            total += exp(grid[t, band] - peak)
        loudness[t] = peak + log(total / f32(grid.shape[1]))
    return loudness
