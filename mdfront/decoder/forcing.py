"""The part of a decoding graph that spells one transcript. Searching it is forced alignment."""

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.graph import NEVER, Graph, graph_of
from mdfront.errors import InputError
from mdfront.kernels.jit import kernel

MAX_FORCED_ARCS = 1 << 24


@kernel
def _compose(graph: Graph, words: Array) -> tuple[Array, Array]:
    """Pair each state with a count of words spelt. Returns those, and the (source, old arc, target) rows."""
    size = len(graph.finals)
    keys, numbers, arcs = [np.int64(graph.first)], {np.int64(graph.first): 0}, [np.int32(0)][:0]
    source = 0
    while source < len(keys) and len(arcs) <= 3 * MAX_FORCED_ARCS:
        spelt, state = divmod(keys[source], size)
        for arc in range(graph.starts[state], graph.starts[state + 1]):
            word = graph.outputs[arc]
            if word and (spelt == len(words) or word != words[spelt]):
                continue
            key = (spelt + (word > 0)) * size + graph.targets[arc]
            if key not in numbers:
                numbers[key] = len(keys)
                keys.append(key)
            for value in (source, arc, numbers[key]):
                arcs.append(np.int32(value))
        source += 1
    return np.array(keys), np.array(arcs).reshape(-1, 3)


@kernel
def _leading_to(ends: Array, sources: Array, starts: Array) -> Array:
    """Find the states that can reach `ends`. Arcs into state s come from `starts[s]` to `starts[s + 1]`."""
    reached, pending = ends.copy(), list(np.flatnonzero(ends))
    while pending:
        state = pending.pop()
        for source in sources[starts[state] : starts[state + 1]]:
            if not reached[source]:
                reached[source] = True
                pending.append(source)
    return reached


def forced_graph(graph: Graph, words: Array) -> Graph:
    """Restrict a graph to the paths that put out these word ids, for a forced alignment."""
    keys, arcs = _compose(graph, words.astype(np.int32))
    if len(arcs) > MAX_FORCED_ARCS:
        raise InputError(f"its transcript takes over {MAX_FORCED_ARCS} arcs of the graph. Cut it into segments")
    spelt, states = np.divmod(keys, len(graph.finals))
    finals = np.where(spelt == len(words), graph.finals[states], NEVER)
    # Kaldi's graphs name a word late. The beginnings of other words would crowd the right one out of the beam.
    arcs = arcs[np.argsort(arcs[:, 2], kind="stable")]
    alive = _leading_to(finals < NEVER / 2, arcs[:, 0].copy(), np.searchsorted(arcs[:, 2], np.arange(len(keys) + 1)))
    if not alive[0]:
        raise InputError("the graph's grammar does not allow its transcript. Align with a word loop or an n-gram")
    sources, old, targets = arcs[alive[arcs[:, 2]]].T
    return graph_of(sources, graph.inputs[old], graph.outputs[old], targets, graph.weights[old], finals)
