"""From a stream's latest cells to its next samples, as `Change.stretch` makes them."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.enhancer.steps.analysis import spaced
from mdfront.enhancer.steps.finishing import DEVIATION, GAIN, SHARE
from mdfront.features.spectrum import cut_array
from mdfront.kernels.dense import BY_ROW, NORMALISED
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.small import add_to, frames_of, product, recall, spectra_of, store, unit_roots
from mdfront.kernels.stack import Stack, Use, run, stack_of
from mdfront.waveform.comb import period_votes, ripple_of, shifted_gains
from mdfront.waveform.refiner.filtering import filtered
from mdfront.waveform.refiner.inputs import READ, describe_cells, patches_of
from mdfront.waveform.refiner.layers import Refiner
from mdfront.waveform.refiner.sizes import DILATIONS, LINK, PATCHES
from mdfront.waveform.stft import OVERLAP, Stft, between_rows, overlap_add
from mdfront.waveform.synthesis import make_change

_RING = 64  # windows
_CONTEXT = Refiner.CONTEXT  # windows before the new ones that the refiner is shown
_TO_PERIODS, _TO_BINS, _STEM, _HEAD, _FIRST_BLOCK = np.arange(5)
_RECALL, _SQUEEZE, _GATHER, _SCATTER, _MIX, _MERGE, _BLOCK_SIZE = np.arange(7)


class SynthesisTables(NamedTuple):
    """Windows are numbered from the first, which ends with the recording's first hop."""

    layers: Stack
    places: Array  # the refiner's; it has no rows if there is no refiner
    window: Array
    roots: Array
    spread: Array
    low_spread: Array  # onto the bins that the refiner reads
    taps: Array
    norms: Array
    first_place: float  # where the first window lies among the frames,
    place_step: float  # and how far the next is from it


def synthesis_tables(stft: Stft, refiner: Refiner | None) -> SynthesisTables:
    """Gather what `synthesise_step` needs."""
    uses, places = [Use(stft.comb.to_periods, BY_ROW), Use(stft.comb.to_bins, BY_ROW)], np.empty((0, 0), np.float32)
    if refiner:
        layers, places = refiner.layers, refiner.places.reshape(PATCHES, -1)
        uses += [Use(layers["stem"]), Use(layers["head"])]
        for n, dilation in enumerate(DILATIONS):
            uses += [
                Use(layers[f"blocks.{n}.recall"], NORMALISED, dilation * PATCHES, relu=True),
                Use(layers[f"blocks.{n}.squeeze"], outputs=LINK),
                Use(layers[f"blocks.{n}.gather"], relu=True),
                Use(layers[f"blocks.{n}.scatter"]),
                Use(layers[f"blocks.{n}.mix"], relu=True),
                Use(layers[f"blocks.{n}.merge"]),
            ]
    return SynthesisTables(
        stack_of(uses),
        places,
        stft.window,
        unit_roots(stft.size),
        stft.spread,
        as_float32(stft.spread[:, :READ]),
        stft.comb.taps,
        stft.comb.norms,
        float(stft.places(np.array(stft.hop - stft.size))),
        stft.hop / stft.config.window_shift,
    )


def spectra_ring(stft: Stft) -> Array:
    return np.zeros((_RING, stft.size + 2), np.float32)


@kernel
def synthesise_step(
    tables: SynthesisTables,
    ring: Array,
    cells: Array,
    frames: int,
    samples: Array,
    origin: int,
    transformed: int,
    windows: int,
    first_hop: int,
    last_hop: int,
) -> Array:
    """Return the changed samples of the hops from `first_hop` up to `last_hop`.

    Args:
        ring: the spectra of the latest windows. It has `transformed` so far, and then `windows`.
        cells: the rings of `finish_step`, which have `frames` so far.
        samples: the latest, from the number `origin` on.
    """
    layers, none, size = tables.layers, np.empty((0, 0), np.float32), len(tables.window)
    hop = size // OVERLAP
    new = cut_array(samples, spaced((transformed + 1) * hop - size - origin, windows - transformed, hop), size, 1.0)
    for t in span(len(new)):
        for i in span(size):
            new[t, i] *= tables.window[i]
    store(ring, transformed, spectra_of(new, tables.roots))

    first = max(0, first_hop - _CONTEXT) // 2 * 2  # The refiner takes the windows in pairs.
    spectra = recall(ring, first, windows, windows).view(np.complex64)
    first_frame = min(max(0, int(tables.first_place + first * tables.place_step)), frames - 1)
    places = np.empty(len(spectra))
    for t in range(len(places)):
        places[t] = min(max(tables.first_place + (first + t) * tables.place_step, 0), frames - 1) - first_frame
    gains = product(between_rows(recall(cells[GAIN], first_frame, frames, frames), places), tables.spread)
    salience = run(layers, _TO_PERIODS, ripple_of(gains, spectra, tables.taps, tables.norms), none, none)
    combed = shifted_gains(gains, run(layers, _TO_BINS, period_votes(salience), none, none))

    low = np.empty((len(spectra), 0), np.complex64)
    if len(tables.places):
        deviations = between_rows(recall(cells[DEVIATION], first_frame, frames, frames), places)
        described = describe_cells(spectra, gains, combed, product(deviations, tables.low_spread))
        x = run(layers, _STEM, patches_of(described), none, none)
        add_to(x, tables.places)
        for n in range(len(DILATIONS)):
            block = _FIRST_BLOCK + n * _BLOCK_SIZE
            recalled = run(layers, block + _RECALL, x, none, none)
            squeezed = run(layers, block + _SQUEEZE, recalled, none, none).reshape(-1, PATCHES * LINK)
            advice = run(layers, block + _SCATTER, run(layers, block + _GATHER, squeezed, none, none), none, none)
            run(layers, block + _MERGE, run(layers, block + _MIX, recalled, advice.reshape(-1, LINK), none), none, x)
        low = filtered(run(layers, _HEAD, x, none, none), spectra, gains, combed)

    rows = slice(first_hop - first, last_hop + OVERLAP - 1 - first)
    shares = between_rows(recall(cells[SHARE], first_frame, frames, frames), places[rows])
    make_change(spectra[rows], low[rows], combed[rows], product(shares, tables.spread))
    return overlap_add(frames_of(spectra[rows].view(np.float32), tables.roots), tables.window)
