"""Many `Layer`s in four arrays, so that one kernel can run a whole network."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array, aligned
from mdfront.kernels.dense import ALIKE, Layer, dense
from mdfront.kernels.jit import kernel
from mdfront.kernels.small import columns_of
from mdfront.kernels.special import i64
from mdfront.kernels.tiles import PANEL


class Use(NamedTuple):
    """A layer, and the arguments with which it is always called."""

    layer: Layer
    form: int = ALIKE
    dilation: int = 0
    relu: bool = False
    outputs: int = 0  # how many to keep, where they do not fill whole panels


class Stack(NamedTuple):
    panels: Array
    scales: Array
    bias: Array
    table: Array  # for each layer: where its arrays begin, their sizes, and its `Use`


def stack_of(uses: Sequence[Use]) -> Stack:
    """Join layers end to end."""
    table, first_weight, first_output = [], 0, 0
    for layer, *arguments in uses:
        table.append([first_weight, first_output, *layer.panels.shape[:2], *arguments])
        first_weight += layer.panels.size
        first_output += len(layer.bias)
    panels, scales, bias = (np.concatenate([use.layer[n].ravel() for use in uses]) for n in range(3))
    return Stack(aligned(panels, np.int32), scales, bias, np.array(table, np.int64))


@kernel
def run(stack: Stack, number: Any, x: Array, beside: Array, onto: Array) -> Array:
    """Call one layer, as `Layer` says. An empty matrix stands for none, and `number` is an `i64`."""
    first_weight, first_output, count, pairs, form, dilation, relu, kept = stack.table[number]
    panels = stack.panels[first_weight : first_weight + count * pairs * PANEL].reshape(count, pairs, PANEL)
    outputs = slice(first_output, first_output + count * PANEL)
    result = dense(x, panels, stack.scales[outputs], stack.bias[outputs], form, beside, dilation, relu != 0, onto)
    return columns_of(result, i64(0), kept) if kept else result
