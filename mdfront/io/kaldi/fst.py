"""OpenFst's binary const and vector files, of standard arcs.

kaldifst reads these too, but gives the arcs one Python object at a time, where the search needs arrays.
"""

import struct
from pathlib import Path

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.graph import MAX_ARCS, NEVER, Graph, checked_graph
from mdfront.errors import InputError, blaming
from mdfront.io.inputs import Stream, in_memory, open_named, read_exactly
from mdfront.kernels.jit import kernel

_MAGIC, _SYMBOLS_MAGIC = 2125659606, 2125658996
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _ALIGNED = 1, 2, 4
_ALIGNED_VERSION, _VERSION, _ALIGNMENT = 1, 2, 16
_EXPANDED = 1  # the one property that holds of every const graph


def _unpack(stream: Stream, layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, read_exactly(stream, struct.calcsize(layout)))


def _string(stream: Stream) -> bytes:
    return read_exactly(stream, _unpack(stream, "<I")[0])


def _skip_symbols(stream: Stream) -> None:
    if _unpack(stream, "<i")[0] != _SYMBOLS_MAGIC:
        raise InputError("the graph's symbol table is damaged. Build or copy it again")
    _string(stream)
    for _ in range(_unpack(stream, "<qq")[1]):
        _string(stream)
        read_exactly(stream, 8)


def _read_const(stream: Stream, states: int, arcs: int, aligned: bool) -> tuple[Array, Array, Array]:
    def rows(count: int, width: int) -> Array:
        read_exactly(stream, -stream.tell() % _ALIGNMENT if aligned else 0)
        return np.frombuffer(read_exactly(stream, 4 * count * width), "<i4").reshape(count, width)

    table = rows(states, 5)  # final weight, first arc, arcs, and two counts of epsilons
    return np.append(table[:, 1], arcs), rows(arcs, 4), table[:, 0].copy().view(np.float32)


@kernel
def _split_vector(words: Array, states: int) -> tuple[Array, Array, Array]:
    """Split states, each a final weight, a 64-bit count and so many arcs, up to the first that is cut short."""
    starts, finals, arcs = np.zeros(states + 1, np.int64), np.empty(states, np.int32), np.empty(len(words), np.int32)
    position = 0
    for state in range(states):
        if (
            position + 3 > len(words)
            or words[position + 2]
            or not 0 <= words[position + 1] <= (len(words) - position - 3) // 4
        ):
            return starts[: state + 1], arcs[:0].reshape(0, 4), finals[:state]
        finals[state], size, first = words[position], 4 * int(words[position + 1]), 4 * starts[state]
        arcs[first : first + size] = words[position + 3 : position + 3 + size]
        starts[state + 1], position = starts[state] + size // 4, position + 3 + size
    return starts, arcs[: 4 * starts[-1]].reshape(-1, 4), finals


def _read_vector(stream: Stream, states: int) -> tuple[Array, Array, Array]:
    data = stream.read()
    words = np.frombuffer(data, "<i4", len(data) // 4)
    starts, arcs, finals = _split_vector(words, min(states, len(words) // 3))
    if len(finals) < states:
        raise InputError("the graph is truncated. Build or copy it again")
    return starts, arcs, finals.view(np.float32)


def read_graph(path: Path | str) -> Graph:
    """Read a const or vector FST from a file or a command."""
    with open_named(path) as given, blaming(path):
        stream = given if given.seekable() else in_memory(given.read())
        if stream.read(4) != struct.pack("<i", _MAGIC):
            raise InputError("this is not a binary OpenFst graph. Give the HCLG.fst that mkgraph.sh made")
        kind, arc_kind = _string(stream), _string(stream)
        version, flags, _, first, states, arcs = _unpack(stream, "<iiQqqq")
        if kind not in (b"const", b"vector") or arc_kind != b"standard":
            raise InputError(
                f"the graph is {kind[:20]!r} with {arc_kind[:20]!r} arcs. Make it const or vector, with standard arcs"
            )
        if not (0 <= states <= MAX_ARCS and (kind == b"vector" or 0 <= arcs <= MAX_ARCS)):
            raise InputError(f"the graph is damaged, or has over {MAX_ARCS} states or arcs. Build it again")
        for flag in (_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS):
            if flags & flag:
                _skip_symbols(stream)
        aligned = bool(flags & _ALIGNED) or version == _ALIGNED_VERSION
        return checked_graph(
            *(_read_const(stream, states, arcs, aligned) if kind == b"const" else _read_vector(stream, states)), first
        )


def encode_graph(graph: Graph) -> bytes:
    """Encode a graph as a const FST, which is what mkgraph.sh writes."""
    weights, finals = (
        np.where(costs < NEVER / 2, costs, np.inf).astype("<f4") for costs in (graph.weights, graph.finals)
    )
    silent = np.bincount(graph.sources()[graph.outputs == 0], minlength=len(finals))
    firsts = graph.starts[:-1]
    states = np.column_stack([finals.view("<i4"), firsts, np.diff(graph.starts), graph.emitting - firsts, silent])
    arcs = np.column_stack([graph.inputs, graph.outputs, weights.view("<i4"), graph.targets])
    header = struct.pack("<ii5si8s", _MAGIC, 5, b"const", 8, b"standard")
    header += struct.pack("<iiQqqq", _VERSION, 0, _EXPANDED, graph.first, len(states), len(arcs))
    return header + states.astype("<i4").tobytes() + arcs.astype("<i4").tobytes()
