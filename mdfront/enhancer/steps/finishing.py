"""From a stream's latest predictions to its estimate, and to the shares of the dry and wet mix."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.enhancer.steps.network import RING
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import live_bands
from mdfront.kernels.jit import inline, kernel
from mdfront.kernels.linear import span
from mdfront.kernels.small import add_to, product, recall, store
from mdfront.kernels.special import f32
from mdfront.network.contrast import REACH, add_contrast, contrast_filters
from mdfront.waveform import dry_wet
from mdfront.waveform.dry_wet import DB, DryWet

GAIN, SHARE, DEVIATION = range(3)  # the rings of cells that audio is made from

_BEFORE, _AFTER, _ATTENUATION, _LEVEL, _HELD_LEVEL, _MEASURES = range(6)  # of a frame
_NO_LEVEL = 1e4  # dB; digital silence never becomes the floor


class FinishingTables(NamedTuple):
    across: Array
    less_white: Array
    taps: Array
    contrast: float
    per_nat: Array  # the change of each log-mel for one nat of power
    strength: float  # negative for the blend of `DryWet`
    bold_scale: Array  # empty for the safe blend
    window: int  # frames over which the blend averages,
    hold: int  # holds a level,
    floor: int  # and looks for the noise floor


class FinishingRings(NamedTuple):
    log_mel: Array
    measures: Array
    cells: Array  # (3, RING, bands)


def finishing_tables(config: MelConfig, contrast: float, blend: DryWet | float) -> FinishingTables:
    """Gather what `finish_step` needs. `blend` may be a fixed strength."""
    across, white, taps = contrast_filters(config)
    is_bold = isinstance(blend, DryWet) and blend.bold
    return FinishingTables(
        across,
        -white[None],
        taps,
        float(contrast),
        as_float32(live_bands(config) / (1 if config.use_power else 2)),
        -1.0 if isinstance(blend, DryWet) else float(blend),
        blend.bold_scale if is_bold else np.empty(0, np.float32),  # type: ignore[union-attr]
        round(1000 * dry_wet.WINDOW_SECONDS / config.frame_shift) // 2 + 1,
        round(100 / config.frame_shift) + 1,
        round(1000 * dry_wet.FLOOR_SECONDS / config.frame_shift),
    )


def finishing_rings(tables: FinishingTables) -> FinishingRings:
    bands = len(tables.per_nat)
    measures = np.zeros((_MEASURES, tables.floor + RING))
    return FinishingRings(np.zeros((RING, bands), np.float32), measures, np.zeros((3, RING, bands), np.float32))


@inline
def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


@kernel
def _frame_share(tables: FinishingTables, measures: Array, frame: int, noisy: Array, estimate: Array) -> float:
    """Note a frame's measures, and return its wet share, as the causal `frame_shares` does."""
    size = measures.shape[1]
    now, before, after, attenuation, has_sound = frame % size, 0.0, 0.0, 0.0, False
    for band in range(len(noisy)):
        before += np.exp(np.float64(noisy[band]))
        after += np.exp(np.float64(estimate[band]))
        attenuation += DB * (noisy[band] - estimate[band]) / len(noisy)
        has_sound |= abs(noisy[band] - noisy[0]) > 1e-3
    measures[_BEFORE, now], measures[_AFTER, now] = has_sound * before, has_sound * after
    measures[_ATTENUATION, now] = has_sound * attenuation
    measures[_LEVEL, now] = held = DB * np.log(before) if has_sound else _NO_LEVEL
    for back in range(min(tables.hold, frame + 1)):  # A negative index goes round the ring.
        held = max(held, measures[_LEVEL, now - back])
    measures[_HELD_LEVEL, now] = floor = held
    for back in range(min(tables.floor, frame + 1)):
        floor = min(floor, measures[_HELD_LEVEL, now - back])
    count, before, after, attenuation = 0, 1e-300, 1e-300, 0.0
    for back in range(min(tables.window, frame + 1)):
        count += measures[_BEFORE, now - back] > 0
        before += measures[_BEFORE, now - back]
        after += measures[_AFTER, now - back]
        attenuation += measures[_ATTENUATION, now - back]
    need = _ramp(attenuation / max(count, 1), (dry_wet.CLEAN_DB, dry_wet.NOISY_DB))
    salient = _ramp(DB * np.log(before / max(count, 1)) - floor, dry_wet.SALIENT_DB)
    return need * (1 - salient * _ramp(DB * np.log(before / after), dry_wet.ERASED_DB))


@kernel
def finish_step(
    tables: FinishingTables,
    rings: FinishingRings,
    noisy_ring: Array,
    predictions: Array,
    log_mel: Array,
    seen: int,
    done: int,
    predicted: int,
) -> Array:
    """Fill in the cells of the frames from `done` up to `predicted`, and return their enhanced log-mels.

    `log_mel` holds the frames that follow the `seen` ones. The last cells are provisional, and are made again.
    """
    store(rings.log_mel, seen, log_mel)
    first = max(0, done - REACH)
    noisy, mean = recall(noisy_ring, first, predicted, predicted), recall(predictions[0], first, predicted, predicted)
    detail = product(mean, tables.across)
    add_to(detail, tables.less_white)
    mask = recall(predictions[2], first, predicted, predicted)
    estimates = add_contrast(noisy, mean, mask, detail, tables.taps, tables.contrast)
    enhanced = recall(rings.log_mel, done, predicted, predicted)
    for frame in range(done, predicted):
        y, x, row = noisy[frame - first], estimates[frame - first], frame % RING
        by_frame, noise = 1.0, 0.0
        if tables.strength < 0:
            by_frame = _frame_share(tables, rings.measures, frame, y, x)
            before, after = rings.measures[:2, frame % rings.measures.shape[1]]
            noise = min(max(1 - after / before, 0.0), 1.0) if before else 0.0
        for band in span(len(y)):
            gain, deviation = np.exp((x[band] - y[band]) / f32(2)), np.sqrt(predictions[1, row, band])
            doubt = min(deviation * np.sqrt(gain), 1)
            if len(tables.bold_scale):
                dry = tables.bold_scale[band] * (dry_wet.BOLD_DRY + dry_wet.BOLD_DRY_IN_DOUBT * doubt)
            else:
                dry = dry_wet.SAFE_DRY + dry_wet.SAFE_DRY_IN_NOISE * noise + dry_wet.SAFE_DRY_IN_DOUBT * doubt
            wet = by_frame * (1 - dry) if tables.strength < 0 else tables.strength
            rings.cells[GAIN, row, band], rings.cells[SHARE, row, band] = min(gain, 1), wet
            rings.cells[DEVIATION, row, band] = deviation
            enhanced[frame - done, band] += tables.per_nat[band] * 2 * np.log(1 - wet + wet * gain)
    return enhanced
