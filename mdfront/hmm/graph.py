"""A decoding graph: a weighted transducer from transition ids to words."""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError


class Graph(NamedTuple):
    """The arcs of state s are `starts[s]` to `starts[s + 1]`. Label 0 is epsilon; weights are costs."""

    starts: Array  # int64
    inputs: Array  # int32, as are the next two
    outputs: Array
    targets: Array
    weights: Array  # float32, as are the finals
    finals: Array
    first: int


NEVER = 1e30  # an infinite cost, in a form that fast arithmetic can compare


def checked_graph(starts: Array, arcs: Array, finals: Array, first: int) -> Graph:
    """From int32 (arcs, 4) rows of OpenFst's layout: input, output, the weight's bits, target."""
    inputs, outputs, bits, targets = (arcs[:, column].copy() for column in range(4))
    weights, finals = bits.view(np.float32), finals.astype(np.float32)
    if not 0 <= first < len(finals):
        raise InputError("the graph is empty. Build it again")
    in_order = starts[0] == 0 and starts[-1] == len(arcs) and (np.diff(starts) >= 0).all()
    labelled = min(inputs.min(initial=0), outputs.min(initial=0), targets.min(initial=0)) >= 0
    if not (
        in_order
        and labelled
        and targets.max(initial=0) < len(finals)
        and (weights > -1e9).all()
        and (finals > -1e9).all()
    ):
        raise InputError("the graph is damaged. Build or copy it again")
    cap = np.float32(NEVER)
    return Graph(
        starts.astype(np.int64), inputs, outputs, targets, np.minimum(weights, cap), np.minimum(finals, cap), first
    )
