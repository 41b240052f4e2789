"""A decoding graph: a weighted transducer from transition ids to words."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError

NEVER = 1e30  # an infinite cost, in a form that fast arithmetic can compare
MAX_ARCS = 1 << 28


class Graph(NamedTuple):
    """The arcs of state s are `starts[s]` to `starts[s + 1]`; from `emitting[s]` on, each takes a frame.

    Label 0 is epsilon. Weights are costs.
    """

    starts: Array  # int64, as is the next
    emitting: Array
    inputs: Array  # int32, as are the next two
    outputs: Array
    targets: Array
    weights: Array  # float32, as are the finals
    finals: Array
    first: int

    def sources(self) -> Array:
        """Return the state that each arc leaves."""
        return np.repeat(np.arange(len(self.finals), dtype=np.int32), np.diff(self.starts))


def graph_of(
    sources: Array, inputs: Array, outputs: Array, targets: Array, weights: Array, finals: Array, first: int = 0
) -> Graph:
    """Build a graph from arcs in any order."""
    keys = 2 * sources.astype(np.int32) + (inputs > 0)
    order = np.argsort(keys, kind="stable") if (keys[1:] < keys[:-1]).any() else slice(None)
    ends = np.cumsum(np.bincount(keys, minlength=2 * len(finals)))
    inputs, outputs, targets = (np.ascontiguousarray(column[order], np.int32) for column in (inputs, outputs, targets))
    weights, finals = (np.minimum(costs, NEVER).astype(np.float32, copy=False) for costs in (weights[order], finals))
    return Graph(np.append(0, ends[1::2]), ends[::2].copy(), inputs, outputs, targets, weights, finals, first)


def checked_graph(starts: Array, arcs: Array, finals: Array, first: int) -> Graph:
    """Check and build a graph from OpenFst's int32 (arcs, 4) rows: input, output, the weight's bits, target."""
    inputs, outputs, _, targets = arcs.T
    weights = arcs.view(np.float32)[:, 2]
    if not 0 <= first < len(finals):
        raise InputError("the graph is empty. Build it again")
    counts: Array = np.diff(starts.astype(np.int64))
    in_order = starts[0] == 0 and starts[-1] == len(arcs) and (counts >= 0).all()
    labelled = min(inputs.min(initial=0), outputs.min(initial=0), targets.min(initial=0)) >= 0
    weighted = (weights > -1e9).all() and (finals > -1e9).all()
    if not (in_order and labelled and weighted and targets.max(initial=0) < len(finals)):
        raise InputError("the graph is damaged. Build or copy it again")
    sources = np.repeat(np.arange(len(finals), dtype=np.int32), counts)
    return graph_of(sources, inputs, outputs, targets, weights, finals, first)
