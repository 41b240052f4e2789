"""Every prior, from a stream of clean utterances, in memory that does not grow with it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mdfront.arrays import Array, as_float32, quantile
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import to_log_power
from mdfront.features.remap import band_map
from mdfront.priors.exemplars import STEP
from mdfront.priors.fitting.mixture import fit_mixture, k_means
from mdfront.priors.level import speech_level
from mdfront.priors.parts import Part, mixture_part

ITERATIONS = 20
FRAMES_PER_COMPONENT = 10  # the fewest that give a usable fit

_GROUPING_BANDS = 23
_LAGS = 25  # covers any two cells within 12 frames of the one being filled
_PATCHES_PER_EXEMPLAR = 6  # kept to cluster from
_PATCH_SPACING = 5  # frames between candidate patches, on average
_FLOOR_SHARE = 0.1
_RIDGE = 0.01


@dataclass(frozen=True)
class PriorPlan:
    """The sizes of the priors, and the seed of their fit."""

    components: int
    max_frames: int
    exemplars: int
    exemplar_frames: int
    exemplar_choice: str  # "random" or "clustered"
    seed: int


class Reservoir:
    """An even random sample of the rows that it is shown."""

    def __init__(self, capacity: int, width: int, rng: np.random.Generator) -> None:
        self.rows, self.seen, self.rng = np.empty((capacity, width), np.float32), 0, rng

    def add(self, count: int, rows_at: Callable[[Array], Array]) -> None:
        """Show it `count` rows. Only those that it keeps are asked for, by their numbers."""
        numbers = self.seen + np.arange(count)
        slots = np.where(numbers < len(self.rows), numbers, self.rng.integers(numbers + 1))
        kept = np.flatnonzero(slots < len(self.rows))
        self.rows[slots[kept]] = rows_at(kept).reshape(len(kept), self.rows.shape[1])
        self.seen += count

    def sample(self) -> Array:
        return self.rows[: self.seen]


class LaggedMoments:
    """Sums of products of frames at each lag. Each frame has a 1 added, so that the mean can come off at the end."""

    def __init__(self, bands: int) -> None:
        self.sums = np.zeros((_LAGS, bands + 1, bands + 1))

    def add(self, frames: Array) -> None:
        extended = np.column_stack([frames, np.ones(len(frames))])
        for lag in range(min(_LAGS, len(frames))):
            self.sums[lag] += extended[: len(frames) - lag].T @ extended[lag:]

    def part(self) -> Part:
        """Dividing every lag by the same count keeps the process positive definite."""
        count = self.sums[0, -1, -1]
        mean = self.sums[0, -1, :-1] / count
        centring = np.column_stack([np.eye(len(mean)), -mean])
        covariances = centring @ self.sums @ centring.T / count
        covariances[0] += _RIDGE * np.eye(len(mean))
        return {"mean": as_float32(mean), "covariances": as_float32(covariances)}


class PriorTrainer:
    def __init__(self, config: MelConfig, plan: PriorPlan) -> None:
        self.config, self.plan, bands = config, plan, config.num_mel_bins
        self.rng, self.patch_rng = np.random.default_rng(plan.seed), np.random.default_rng([1, plan.seed])
        self.frames, self.moments = Reservoir(plan.max_frames, bands, self.rng), LaggedMoments(bands)
        patches = plan.exemplars * (_PATCHES_PER_EXEMPLAR if plan.exemplar_choice == "clustered" else 1)
        self.patches = Reservoir(patches, plan.exemplar_frames * bands, self.patch_rng)

    def add(self, log_mel: Array) -> None:
        log_power = to_log_power(log_mel, self.config)
        if not (sounding := np.ptp(log_power, axis=1) > 0).any():  # Digital silence is flat.
            return
        frames, length = (
            log_power[sounding] - np.float32(speech_level(log_power, self.config)),
            self.plan.exemplar_frames,
        )
        self.frames.add(len(frames), frames.__getitem__)
        self.moments.add(frames)
        starts = self.patch_rng.integers(max(1, len(frames) - length + 1), size=1 + len(frames) // _PATCH_SPACING)
        self.patches.add(
            len(starts), lambda kept: frames[np.minimum(starts[kept, None] + np.arange(length), len(frames) - 1)]
        )

    def _exemplars(self) -> Part:
        patches = self.patches.sample()
        if len(patches) > self.plan.exemplars:
            patches = k_means(patches, self.plan.exemplars, self.patch_rng)
        coded = np.clip(np.rint(patches / STEP), -127, 127).astype(np.int8)
        floor = quantile(self.frames.sample(), _FLOOR_SHARE)
        return {"patches": coded.reshape(len(coded), self.plan.exemplar_frames, -1), "floor": floor}

    def fit(self, on_iteration: Callable[[], object] = lambda: None) -> dict[str, Part]:
        frames, projection, components = self.frames.sample(), None, self.plan.components
        if len(frames) < FRAMES_PER_COMPONENT * components:
            raise InputError(
                f"{len(frames)} frames of sound are too few for {components} components. "
                f"Give {FRAMES_PER_COMPONENT} frames for each, or lower --components"
            )
        if self.config.num_mel_bins > 1.5 * _GROUPING_BANDS:
            projection = band_map(self.config, replace(self.config, num_mel_bins=_GROUPING_BANDS))
        parts: dict[str, Part] = {}
        for name in ("diagonal", "full"):
            mixture = fit_mixture(
                frames,
                components,
                self.rng,
                full=name == "full",
                iterations=ITERATIONS,
                projection=projection,
                on_iteration=on_iteration,
            )
            parts[name] = {key: as_float32(array) for key, array in mixture_part(mixture).items()}
        return parts | {"process": self.moments.part(), "exemplars": self._exemplars()}
