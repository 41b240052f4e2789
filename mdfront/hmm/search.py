"""Viterbi beam search by token passing. It knows nothing of acoustics but each frame's score for each pdf.

A token is a state, its cost, and a link: the last step of its best path. Links that no token can
reach are swept away whenever their store fills, so memory follows the living paths.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.hmm.graph import NEVER, Graph
from mdfront.kernels.jit import kernel

_MIN_ACTIVE = 20  # Kaldi's: with fewer tokens than this, none is pruned
_FIRST_LINKS = 1 << 18
_FULL, _CYCLE = -1, -2  # what a kernel gives in place of a count of tokens
_BACK, _ARC = 0, 1  # a link's columns


@dataclass(frozen=True)
class Path:
    """The best path. It is partial if it is not `complete`: no token reached a final state at the last frame."""

    labels: Array  # the input label of each frame
    words: Array
    cost: float
    complete: bool


@kernel
def _close(
    graph: Graph,
    states: Array,
    costs: Array,
    links: Array,
    count: int,
    slots: Array,
    store: Array,
    used: Array,
    cutoff: float,
) -> int:
    """Follow epsilon arcs from the first `count` tokens. `slots` gives each state's token, and is then cleared."""
    pending, outcome = [token for token in range(count)], 0
    budget = 20 * (len(graph.inputs) + count)  # Only a negative cycle keeps improving for longer.
    while len(pending) and not outcome:
        token = pending.pop()
        budget -= 1
        outcome = _CYCLE if budget < 0 else 0
        for arc in range(graph.starts[states[token]], graph.starts[states[token] + 1]):
            if graph.inputs[arc]:
                continue
            cost, target = costs[token] + graph.weights[arc], graph.targets[arc]
            slot, link = slots[target], links[token]
            if cost >= cutoff or (slot >= 0 and cost >= costs[slot]):
                continue
            if graph.outputs[arc]:
                if used[0] == len(store):
                    outcome = _FULL
                    break
                store[used[0], _BACK], store[used[0], _ARC], link = link, arc, used[0]
                used[0] += 1
            if slot < 0:
                slot = slots[target] = count
                states[slot] = target
                count += 1
            costs[slot], links[slot] = cost, link
            pending.append(slot)
    for token in range(count):
        slots[states[token]] = -1
    return outcome or count


@kernel
def _advance(
    graph: Graph,
    pdfs: Array,
    scores: Array,
    beam: float,
    max_active: int,
    tokens: tuple[Array, Array, Array],
    count: int,
    slots: Array,
    store: Array,
    used: Array,
) -> tuple[int, int, int]:
    """Pass the tokens in row 0 of `tokens` through the frames of `scores`; row 1 is scratch space.

    Gives the frames done, the tokens left, and why it stopped early, if it did.
    """
    (states, new_states), (costs, new_costs), (links, new_links) = tokens
    for t in range(len(scores)):
        best = np.argmin(costs[:count])
        cutoff = costs[best] + beam
        if count > max_active:
            cutoff = min(cutoff, np.partition(costs[:count], max_active - 1)[max_active - 1])
        if (costs[:count] <= cutoff).sum() < min(_MIN_ACTIVE, max_active):
            cutoff = np.sort(costs[:count])[min(_MIN_ACTIVE, max_active, count) - 1]
        reach, limit, born, full = max(beam, cutoff - costs[best]), NEVER / 2, 0, False
        for n in range(count):
            token = best if n == 0 else 0 if n == best else n  # The best first: it sets a tight limit.
            if costs[token] > cutoff or full:
                continue
            for arc in range(graph.starts[states[token]], graph.starts[states[token] + 1]):
                if not graph.inputs[arc]:
                    continue
                cost, target = (
                    costs[token] + graph.weights[arc] - scores[t, pdfs[graph.inputs[arc]]],
                    graph.targets[arc],
                )
                slot = slots[target]
                if cost >= limit or (slot >= 0 and cost >= new_costs[slot]):
                    continue
                if slot < 0:
                    if used[0] == len(store):
                        full = True
                        break
                    slot = slots[target] = born
                    new_states[slot], new_links[slot] = target, used[0]
                    born, used[0] = born + 1, used[0] + 1
                new_costs[slot], limit = cost, min(limit, cost + reach)
                store[new_links[slot], _BACK], store[new_links[slot], _ARC] = links[token], arc
        born = _close(graph, new_states, new_costs, new_links, born, slots, store, used, -NEVER if full else limit)
        if full or born <= 0:
            return t, count, _FULL if full else born
        count = born
        for token in range(count):
            states[token], costs[token], links[token] = new_states[token], new_costs[token], new_links[token]
    return len(scores), count, 0


@kernel
def _sweep(store: Array, used: int, links: Array) -> int:
    """Keep only what `links` can reach, in order, and renumber. Gives how many that is."""
    numbers = np.full(used, -1, np.int32)
    for link in links:
        while link >= 0 and numbers[link] < 0:
            numbers[link], link = 0, store[link, _BACK]
    kept = 0
    for link in range(used):
        if numbers[link] == 0:
            back = store[link, _BACK]
            store[kept, _BACK], store[kept, _ARC], numbers[link] = (
                numbers[back] if back >= 0 else -1,
                store[link, _ARC],
                kept,
            )
            kept += 1
    for n, link in enumerate(links):
        links[n] = numbers[link] if link >= 0 else -1
    return kept


@kernel
def _arcs_behind(store: Array, link: int) -> Array:
    arcs = []
    while link >= 0:
        arcs.append(store[link, _ARC])
        link = store[link, _BACK]
    return np.array(arcs)[::-1]


class Search:
    """Decodes utterances one after another. `pdfs` gives the column of the scores for each input label."""

    def __init__(self, graph: Graph, pdfs: Array, beam: float, max_active: int, links: int = _FIRST_LINKS) -> None:
        if (label := graph.inputs.max(initial=0)) >= len(pdfs):
            raise InputError(
                f"the graph uses transition {label}, but the model has only {len(pdfs) - 1}. "
                "Give the graph made for this model"
            )
        self.graph, self.pdfs, self.beam, self.max_active = graph, pdfs.astype(np.int32), float(beam), max_active
        size = len(graph.finals)  # Pages that no token reaches are never touched.
        self.tokens: tuple[Array, Array, Array] = (
            np.empty((2, size), np.int32),
            np.empty((2, size)),
            np.empty((2, size), np.int32),
        )
        self.slots, self.store, self.used = (
            np.full(size, -1, np.int32),
            np.empty((links, 2), np.int32),
            np.zeros(1, np.int64),
        )

    def _recover(self, trouble: int, count: int, stalled: bool) -> None:
        """Make room for links. The store grows if a sweep frees little, or if it could not hold one frame."""
        if trouble == _CYCLE:
            raise InputError("the graph has a cycle of epsilon arcs with a negative cost. Build it again")
        self.used[0] = _sweep(self.store, int(self.used[0]), self.tokens[2][0, :count])
        if stalled or 2 * self.used[0] > len(self.store):
            self.store = np.concatenate([self.store, np.empty_like(self.store)])

    def _begin(self) -> int:
        states, costs, links = (array[0] for array in self.tokens)
        while True:
            states[0], costs[0], links[0], self.slots[self.graph.first], self.used[0] = self.graph.first, 0, -1, 0, 0
            count = _close(self.graph, states, costs, links, 1, self.slots, self.store, self.used, NEVER / 2)
            if count > 0:
                return count
            self._recover(count, 0, stalled=True)

    def _best_path(self, count: int, alive: bool) -> Path:
        states, costs, links = (array[0, :count] for array in self.tokens)
        totals = costs + self.graph.finals[states]
        complete = alive and bool(totals.min() < NEVER / 2)
        best = int(np.argmin(totals if complete else costs))
        arcs = _arcs_behind(self.store, links[best])
        labels, words = self.graph.inputs[arcs], self.graph.outputs[arcs]
        return Path(labels[labels > 0], words[words > 0], float((totals if complete else costs)[best]), complete)

    def __call__(self, blocks: Iterable[Array]) -> Path:
        """`blocks` are successive float32 (frames, pdfs) log-likelihoods, already times the acoustic scale."""
        count = self._begin()
        for scores in blocks:
            if scores.shape[1] <= self.pdfs.max():
                raise ValueError("the scores lack some of the pdfs")
            while len(scores):
                settings = self.beam, self.max_active, self.tokens, count, self.slots, self.store, self.used
                done, count, trouble = _advance(self.graph, self.pdfs, scores, *settings)
                if trouble:
                    self._recover(trouble, count, stalled=not done)
                elif done < len(scores):
                    return self._best_path(count, alive=False)
                scores = scores[done:]
        return self._best_path(count, alive=True)
