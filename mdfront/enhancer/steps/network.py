"""One step of the causal subband network. `SubbandNetwork` is the same graph for whole utterances."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import nearest_live
from mdfront.features.harmonics import FINE_BINS
from mdfront.kernels.dense import NORMALISED
from mdfront.kernels.extremes import erosion, trailing_mean
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.small import add_to, picked, product, recall, store
from mdfront.kernels.special import f32, i64
from mdfront.kernels.stack import Stack, Use, run, stack_of
from mdfront.network.base import STRIDE
from mdfront.network.grid import BANDS, adapter_for, loudness_of
from mdfront.network.prediction import read_out
from mdfront.network.running import HELD
from mdfront.network.subband import inputs, voicing
from mdfront.network.subband.inputs import INPUT_WIDTH, OWN, PATCH_WIDTH, SUBBANDS, relative_inputs
from mdfront.network.subband.layers import SubbandNetwork
from mdfront.network.subband.scan import scan
from mdfront.network.subband.sizes import FINE, KINDS, LINK

NEEDED = 2  # frames after a step that its convolutions read
RING = 32  # frames; more than any kernel looks back, but for the network's inputs

_PAST = 2 * STRIDE  # frames before a step that its convolutions and its voicing read
_STEM, _STEM_ALONE, _RIPPLE, _VOICING, _PITCH, _ENCODE, _DOWN, _UP, _DECODE, _HEAD, _FIRST_BLOCK = np.arange(11)
_DRIVE, _MERGE, _SQUEEZE, _GATHER, _WHOLE_DRIVE, _WHOLE_MERGE, _SCATTER, _WIDEN, _NARROW, _BLOCK_SIZE = np.arange(10)


class NetworkTables(NamedTuple):
    """The weights, and the fields of `Adapter` and `voicing_tables`. A vector is a matrix of one row."""

    layers: Stack
    setting: Array
    placement: Array
    cells: Array  # where the head's outputs have the mean, the variance and the mask of each band, in two frames
    patches: Array
    nearest: Array
    exponent: float  # from log-mels to log powers
    onto: Array
    offset: Array
    back: Array
    detail: Array  # halved; it has no rows if there is none
    detail_offset: Array
    present: Array
    smoother: Array
    pool: Array
    combs: Array
    windows: Array


class NetworkRings(NamedTuple):
    noisy: Array  # log powers
    grid: Array  # the same in the network's bands
    inputs: Array
    magnitudes: Array  # a row to two frames, as in the next
    channels: Array
    states: Array
    whole_states: Array
    predictions: Array  # (3, RING, bands)


def _layers(network: SubbandNetwork) -> Stack:
    outer = network.layers
    uses = [
        Use(outer["stem"]),
        Use(outer["stem"], relu=True),
        Use(outer["ripple"], relu=True),
        Use(outer["voicing"], relu=True),
        Use(outer["pitch"]),
        Use(outer["encode"], dilation=SUBBANDS, relu=True),
        Use(outer["down"]),
        Use(outer["up"], NORMALISED),
        Use(outer["decode"], dilation=SUBBANDS, relu=True),
        Use(network.head),
    ]
    for block in network.blocks:
        uses += [
            Use(block.layers["drive"], NORMALISED),
            Use(block.layers["merge"]),
            Use(block.layers["squeeze"], NORMALISED, relu=True, outputs=LINK),
            Use(block.layers["gather"]),
            Use(block.layers["whole_drive"], NORMALISED),
            Use(block.layers["whole_merge"]),
            Use(block.layers["scatter"], NORMALISED),
            Use(block.layers["widen"], NORMALISED, relu=True),
            Use(block.layers["narrow"]),
        ]
    return stack_of(uses)


def network_tables(network: SubbandNetwork, config: MelConfig) -> NetworkTables:
    """Gather what `predict_step` needs."""
    adapter, (smoother, pool, combs, windows) = adapter_for(config), voicing.voicing_tables()
    cells = np.arange(SUBBANDS * KINDS * 2 * OWN).reshape(SUBBANDS, KINDS, 2, OWN).transpose(1, 2, 0, 3)
    return NetworkTables(
        _layers(network),
        (network.setting[0] @ adapter.setting + network.setting[1]).reshape(SUBBANDS, -1),
        network.placement,
        cells[network.kinds].reshape(3, -1),
        inputs.patch_columns().ravel(),
        nearest_live(config),
        1.0 if config.use_power else 2.0,
        adapter.onto,
        adapter.offset[None],
        adapter.back,
        as_float32(np.empty((0, 0)) if adapter.detail is None else adapter.detail / 2),
        adapter.detail_offset[None] / 2,
        adapter.present,
        smoother,
        pool,
        as_float32(combs.T),
        windows.ravel(),
    )


def network_rings(network: SubbandNetwork, bands: int) -> NetworkRings:
    """Make the rings of a new stream."""
    sizes = network.sizes
    shapes = [
        (RING, bands),
        (inputs.HISTORY + RING, BANDS),
        (RING, INPUT_WIDTH),
        (RING, FINE_BINS),
        (RING, SUBBANDS * sizes.half),
        (sizes.blocks, 2, SUBBANDS, sizes.quarter // 2),
        (sizes.blocks, 2, 1, sizes.whole // 2),
        (3, RING, bands),
    ]
    return NetworkRings(*(np.zeros(shape, np.float32) for shape in shapes))


@kernel
def _peaks(loudness: Array, frames: int) -> Array:
    """Return the greatest of each frame and those before it."""
    peaks = loudness.copy()
    for t in range(max(0, len(loudness) - RING), len(loudness)):
        for earlier in range(max(0, t + 1 - frames), t):
            peaks[t] = max(peaks[t], loudness[earlier])
    return peaks


@kernel
def _inputs_of(grid: Array, present: Array) -> Array:
    """Describe the frames as `local_inputs` does. Only the last few are right."""
    peak = grid[0, 0]
    for value in grid.ravel():
        peak = max(peak, value)
    loudness = loudness_of(grid, peak)
    floors = erosion(trailing_mean(grid, i64(inputs.SMOOTHING)), i64(inputs.FLOOR_FRAMES))
    lately, just_now = _peaks(loudness, i64(inputs.PEAK_FRAMES)), _peaks(loudness, i64(inputs.RECENT_FRAMES))
    return relative_inputs(grid, loudness, floors, lately, just_now, present)


@kernel
def _voicing_of(magnitudes: Array, smoother: Array, pool: Array, combs: Array) -> tuple[Array, Array, Array]:
    """Return twice the ripple, the measures and the salience, as `describe_voicing` has them."""
    count, planes_each = len(magnitudes), 2 + len(voicing.LAGS)
    add_to(magnitudes, np.full((1, FINE_BINS), 1e-12, np.float32))
    envelope = product(magnitudes, smoother)
    ripple, weighted = np.empty_like(envelope), np.empty_like(envelope)
    for t in span(count):
        total = f32(0)
        for i in span(FINE_BINS):
            ripple[t, i] = f32(2) * (magnitudes[t, i] / envelope[t, i] - f32(1))
            weighted[t, i] = ripple[t, i] * np.sqrt(envelope[t, i])
            total += np.sqrt(envelope[t, i])
        for i in span(FINE_BINS):
            weighted[t, i] *= f32(4) / total
    salience, planes = product(weighted, combs), np.zeros((count, planes_each, FINE_BINS), np.float32)
    for t in range(count):
        best, most = 0, f32(-1e30)
        for period in range(salience.shape[1]):
            vote = salience[t, period] + (f32(voicing.PAST_SALIENCE) * salience[t - 1, period] if t else f32(0))
            if vote > most:
                best, most = period, vote
        for i in span(FINE_BINS):
            planes[t, 0, i] = f32(2) * ripple[t, i] * combs[i, best]
            planes[t, 1, i] = f32(2.5) * abs(ripple[t, i]) - f32(2)
        for n, lag in enumerate(voicing.LAGS):
            for i in span(FINE_BINS if t >= lag else 0):
                planes[t, 2 + n, i] = ripple[t, i] * ripple[t - lag, i]
    pooled = product(planes.reshape(-1, FINE_BINS), pool).reshape(-1, OWN)
    return ripple, _swapped(pooled, planes_each, i64(SUBBANDS)).reshape(-1, voicing.MEASURES), salience


@kernel
def _swapped(x: Array, first: int, second: int) -> Array:
    """Exchange two axes that lie between the times and the channels of (times × first × second, channels)."""
    result = np.empty_like(x)
    for row in range(len(x)):
        place = row % (first * second)
        target = result[row - place + place % second * first + place // second]
        for i in span(len(target)):
            target[i] = x[row, i]
    return result


@kernel
def predict_step(
    tables: NetworkTables, rings: NetworkRings, log_mel: Array, magnitudes: Array, seen: int, ended: bool
) -> None:
    """Take the frames that follow the `seen` ones, and predict those of the steps that they complete.

    The last `HELD` predictions are provisional. Unless the input has `ended`, the frames end `NEEDED` after a step.
    `magnitudes` has no columns without audio.
    """
    layers, none = tables.layers, np.empty((0, 0), np.float32)
    two, subbands, width = i64(2), i64(SUBBANDS), tables.setting.shape[1]
    known, start = seen + len(log_mel), max(0, seen - NEEDED)
    end = (known + STRIDE - 1 if ended else known) // STRIDE * STRIDE

    noisy = picked(log_mel, tables.nearest)
    for t, band in np.ndindex(noisy.shape):
        noisy[t, band] *= f32(tables.exponent)
    store(rings.noisy, seen, noisy)
    grid = product(noisy, tables.onto)
    add_to(grid, tables.offset)
    store(rings.grid, seen, grid)
    described = _inputs_of(recall(rings.grid, max(0, seen - inputs.HISTORY), known, known), tables.present)
    store(rings.inputs, seen, described[len(described) - len(noisy) :])
    store(rings.magnitudes, seen // 2, magnitudes)

    # Encode the new steps, with the frames that their convolutions read. A row is one subband in two frames.
    first, stop = max(0, start - _PAST), end if ended else known
    pairs = recall(rings.inputs, first, stop, known).reshape(-1, 2 * INPUT_WIDTH)
    patches = picked(pairs, tables.patches).reshape(-1, PATCH_WIDTH)
    half = np.zeros((len(patches), width), np.float32)
    add_to(half, tables.setting)
    new_first, new_stop, steps = (start - first) // 2, (end - first) // 2, (end - start) // STRIDE
    if magnitudes.shape[1]:
        recent = recall(rings.magnitudes, first // 2, stop // 2, (known + 1) // 2)
        ripple, measures, salience = _voicing_of(recent, tables.smoother, tables.pool, tables.combs)
        windows = run(layers, _RIPPLE, picked(ripple, tables.windows).reshape(-1, voicing.WINDOW_BINS), none, none)
        placed = np.empty((len(patches), FINE), np.float32)
        for t in range(len(pairs)):
            store(placed, t * SUBBANDS, product(tables.placement, windows[t * voicing.WINDOWS :][: voicing.WINDOWS]))
        run(layers, _VOICING, placed, measures, run(layers, _STEM, patches, none, half))
        whole = run(layers, _PITCH, salience[new_first:new_stop].reshape(steps, -1), none, none)
    else:
        run(layers, _STEM_ALONE, patches, none, half)
        whole = np.zeros((steps, 2 * rings.whole_states.shape[3]), np.float32)
    add_to(half, run(layers, _ENCODE, half, none, none))
    half = half[new_first * SUBBANDS : new_stop * SUBBANDS]

    x = run(layers, _DOWN, _swapped(half, two, subbands).reshape(-1, 2 * width), none, none)
    for n in range(len(rings.states)):
        block = _FIRST_BLOCK + n * _BLOCK_SIZE
        drives = run(layers, block + _DRIVE, x, none, none).reshape(steps, SUBBANDS, 2, -1)
        run(layers, block + _MERGE, scan(drives, rings.states[n], True).reshape(x.shape), none, x)
        run(layers, block + _GATHER, run(layers, block + _SQUEEZE, x, none, none).reshape(steps, -1), none, whole)
        drives = run(layers, block + _WHOLE_DRIVE, whole, none, none).reshape(steps, 1, 2, -1)
        states = scan(drives, rings.whole_states[n], True).reshape(whole.shape)
        run(layers, block + _WHOLE_MERGE, states, none, whole)
        advice = run(layers, block + _SCATTER, whole, none, none).reshape(-1, LINK)
        run(layers, block + _NARROW, run(layers, block + _WIDEN, x, advice, none), none, x)
    add_to(half, _swapped(run(layers, _UP, x, none, none).reshape(-1, width), subbands, two))
    store(rings.channels, start // 2, half.reshape(-1, SUBBANDS * width))

    # Decode them, with the frames that were held.
    half = recall(rings.channels, first // 2, end // 2, end // 2).reshape(-1, width)
    add_to(half, run(layers, _DECODE, half, none, none))
    held = max(0, start - HELD)
    rows = slice((held - first) // 2 * SUBBANDS, len(half))
    head = run(layers, _HEAD, half[rows], patches[rows], none).reshape((end - held) // 2, -1)
    noisy = recall(rings.noisy, held, end, known)
    outputs = np.zeros((3, *noisy.shape), np.float32)
    for kind in range(3):
        add_to(outputs[kind], product(picked(head, tables.cells[kind]).reshape(-1, BANDS), tables.back))
    if len(tables.detail):
        add_to(outputs[0], product(noisy, tables.detail))
        add_to(outputs[0], tables.detail_offset)
    read_out(outputs, noisy)
    for kind in range(3):
        store(rings.predictions[kind], held, outputs[kind])
