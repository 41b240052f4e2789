"""From a grammar to a decoding graph, for phones that do not depend on their neighbours."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from mdfront.decoder.grammars import Grammar
from mdfront.decoder.graph import NEVER, Graph, graph_of
from mdfront.decoder.transitions import Transitions
from mdfront.errors import InputError

Lexicon = Mapping[str, Sequence[tuple[int, ...]]]  # each word's pronunciations, as phone ids

TRANSITION_SCALE = 0.1  # Kaldi's for self-loops: about the acoustic scale, so that durations weigh as sounds do
_PAUSE_COST = math.log(2)  # A pause after a word is as likely as none.


def in_numbers(lexicon: Mapping[str, Sequence[Sequence[str]]], phones: Mapping[str, int]) -> Lexicon:
    """Replace the names of phones in a lexicon by their ids."""
    return {word: [tuple(phones[phone] for phone in way) for way in ways] for word, ways in lexicon.items()}


class Compiler:
    """Words are numbered from 1 in the lexicon's order. `silence` is the phone of optional pauses, or 0 for none."""

    def __init__(self, transitions: Transitions, lexicon: Lexicon, silence: int) -> None:
        self.transitions, self.lexicon, self.silence = transitions, lexicon, silence
        self.numbers = {word: n for n, word in enumerate(lexicon, 1)}
        self._steps = defaultdict(list)
        rows = np.column_stack([transitions.phones, transitions.states, transitions.targets, transitions.leaves])
        for label, (phone, state, target, leaves) in enumerate(rows.tolist()[1:], 1):
            self._steps[phone].append((state, label, None if leaves else target))
        for steps in self._steps.values():
            moves = {(state, target) for state, _, target in steps}
            states = {state for state, _ in moves}
            if len(moves) < len(steps) or 0 not in states or {target for _, target in moves} - {None, *states}:
                raise InputError("its phones depend on their neighbours. Make its graph with Kaldi's mkgraph.sh")

    def __call__(self, grammar: Grammar) -> Graph:
        arcs: list[tuple[int, int, int, int, float]] = []
        fresh = itertools.count(1).__next__

        def chain(phones: Sequence[int], end: int) -> int:
            """Lay out the HMMs of `phones` before the state `end`, and give the first."""
            for phone in reversed(phones):
                nodes: dict[int | None, int] = defaultdict(fresh, {None: end})
                arcs.extend((nodes[state], label, 0, nodes[target], 0.0) for state, label, target in self._steps[phone])
                end = nodes[0]
            return end

        # A grammar's state is two of the graph's, with the optional pause between them.
        before, after = defaultdict(fresh, {0: 0}), defaultdict[int, int](fresh)
        entries: dict[tuple[str, int], list[int]] = {}  # All the arcs of a word into one state share its HMMs.
        for source, target, word, cost in grammar.arcs:
            if word is None:
                arcs.append((after[source], 0, 0, after[target], cost))
                continue
            if (word, target) not in entries:
                entries[word, target] = [chain(phones, before[target]) for phones in self.lexicon[word]]
            arcs.extend((after[source], 0, self.numbers[word], entry, cost) for entry in entries[word, target])
        for state, node in before.items():
            arcs.append((node, 0, 0, after[state], _PAUSE_COST if self.silence else 0.0))
            if self.silence:
                arcs.append((node, 0, 0, chain([self.silence], after[state]), _PAUSE_COST))
        ends = [after[state] for state in grammar.finals]
        finals, table = np.full(fresh(), NEVER), np.array(arcs)
        finals[ends] = list(grammar.finals.values())
        sources, inputs, outputs, targets = table[:, :4].T.astype(np.int32)
        weights = table[:, 4] - TRANSITION_SCALE * self.transitions.log_probs[inputs] * (inputs > 0)
        return graph_of(sources, inputs, outputs, targets, weights, finals)
