"""Every prior, from a stream of clean utterances, in memory that does not grow with it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import to_log_power
from mdfront.features.remap import band_map
from mdfront.models.level import speech_level
from mdfront.models.model import Part, mixture_part
from mdfront.training.mixture import fit_mixture

ITERATIONS = 20
FRAMES_PER_COMPONENT = 10  # the fewest that give a usable fit

_GROUPING_BANDS = 23


class Reservoir:
    """An even random sample of the rows that it is shown."""

    def __init__(self, capacity: int, width: int, rng: np.random.Generator) -> None:
        self.rows, self.seen, self.rng = np.empty((capacity, width), np.float32), 0, rng

    def add(self, rows: Array) -> None:
        numbers = self.seen + np.arange(len(rows))
        slots = np.where(numbers < len(self.rows), numbers, self.rng.integers(numbers + 1))
        kept = slots < len(self.rows)
        self.rows[slots[kept]] = rows[kept]
        self.seen += len(rows)

    def sample(self) -> Array:
        return self.rows[: self.seen]


class PriorTrainer:
    def __init__(self, config: MelConfig, components: int, max_frames: int, seed: int) -> None:
        self.config, self.components, self.rng = config, components, np.random.default_rng(seed)
        self.frames = Reservoir(max_frames, config.num_mel_bins, self.rng)

    def add(self, log_mel: Array) -> None:
        log_power = to_log_power(log_mel, self.config)
        if np.ptp(log_power) > 0:
            relative = log_power - np.float32(speech_level(log_power, self.config))
            self.frames.add(relative[np.ptp(relative, axis=1) > 0])  # Digital silence is flat.

    def fit(self, on_iteration: Callable[[], object] = lambda: None) -> dict[str, Part]:
        frames, projection = self.frames.sample(), None
        if len(frames) < FRAMES_PER_COMPONENT * self.components:
            raise InputError(
                f"{len(frames)} frames of sound are too few for {self.components} components. "
                f"Give {FRAMES_PER_COMPONENT} frames for each, or lower --components"
            )
        if self.config.num_mel_bins > 1.5 * _GROUPING_BANDS:
            projection = band_map(self.config, replace(self.config, num_mel_bins=_GROUPING_BANDS))
        parts: dict[str, Part] = {}
        for name in ("diagonal", "full"):
            mixture = fit_mixture(
                frames,
                self.components,
                self.rng,
                full=name == "full",
                iterations=ITERATIONS,
                projection=projection,
                on_iteration=on_iteration,
            )
            parts[name] = {key: array.astype(np.float32) for key, array in mixture_part(mixture).items()}
        return parts
