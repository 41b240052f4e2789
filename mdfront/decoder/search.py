"""Viterbi beam search by token passing. It knows nothing of acoustics but each frame's score for each pdf.

A token is a state, its cost, and a link: the last step of its best path. Links that no token can
reach are swept away whenever their store fills, so memory follows the living paths.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.graph import NEVER, Graph
from mdfront.errors import InputError
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import span
from mdfront.kernels.special import i32, u64

_MIN_ACTIVE = 20  # Kaldi's: with fewer tokens than this, none is pruned
_FIRST_LINKS = 1 << 20
_USUAL_ARCS = 4  # Most states have no more.
_FULL, _CYCLE = -1, -2  # what a kernel gives in place of a count of tokens
_BACK, _ARC = 0, 1  # a link's columns

Tokens = tuple[Array, Array, Array]  # states (or the arcs into them), costs, links


@dataclass(frozen=True)
class Path:
    """The best path. It is partial if it is not `complete`: no token reached a final state at the last frame."""

    labels: Array  # the input label of each frame
    words: Array
    word_frames: Array  # how many frames lie before each word's label
    cost: float
    complete: bool


@kernel
def _close(graph: Graph, tokens: Tokens, count: int, slots: Array, store: Array, used: Array, cutoff: float) -> int:
    """Follow epsilon arcs from the first `count` tokens. `slots` gives each state's token, and is then cleared."""
    (states, costs, links), (starts, emitting, _, outputs, targets, weights, _, _) = tokens, graph
    pending, waiting, outcome = np.empty(count + 1, np.int32), u64(0), 0
    for token in span(count):
        pending[waiting] = token
        waiting += u64(starts[u64(states[token])] < emitting[u64(states[token])])
    stack = list(pending[:waiting])
    budget = 20 * (len(graph.inputs) + count)  # Only a negative cycle keeps improving for longer.
    while len(stack) and not outcome:
        token = stack.pop()
        budget -= 1
        outcome = _CYCLE if budget < 0 else 0
        for arc in range(starts[states[token]], emitting[states[token]]):
            cost, target = costs[token] + weights[arc], targets[arc]
            slot, link = slots[target], links[token]
            if cost >= cutoff or (slot >= 0 and cost >= costs[slot]):
                continue
            if outputs[arc]:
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
            if starts[target] < emitting[target]:
                stack.append(i32(slot))
    for token in span(count):
        slots[u64(states[token])] = -1
    return outcome or count


@kernel
def _survivors(costs: Array, beam: float, max_active: int) -> tuple[Array, float]:
    """Return the tokens to keep, and the beam that keeps them."""
    best, least, inside = NEVER, min(_MIN_ACTIVE, max_active, len(costs)), 0
    for token in span(len(costs)):
        best = min(best, costs[token])
    for token in span(len(costs)):
        inside += costs[token] <= best + beam
    rank, cutoff = min(max(inside, least), max_active), best + beam
    if rank != inside:
        cutoff = np.partition(costs, rank - 1)[rank - 1]
    chosen, kept = np.empty(len(costs), np.int32), u64(0)
    for token in span(len(costs)):
        chosen[kept] = token
        kept += u64(costs[token] <= cutoff)
    return chosen[:kept], max(beam, cutoff - best)


@kernel
def _offer(graph: Graph, columns: Array, scores: Array, tokens: Tokens, chosen: Array, offers: Tokens) -> int:
    """List each arc that the chosen tokens can take, with its cost and the link behind it. Gives their count."""
    (states, costs, links), (arcs, new_costs, backs) = tokens, offers
    starts, emitting, weights, count = graph.starts, graph.emitting, graph.weights, u64(0)
    for n in span(len(chosen)):
        token = u64(chosen[n])
        state, so_far, link = u64(states[token]), costs[token], links[token]
        first, size = emitting[state], starts[state + u64(1)] - emitting[state]
        for step in span(_USUAL_ARCS):  # A fixed count is not mispredicted. The next token overwrites the excess.
            arcs[count + step], new_costs[count + step], backs[count + step] = u64(first) + step, so_far, link
        for step in range(u64(_USUAL_ARCS), u64(size)):
            arcs[count + step], new_costs[count + step], backs[count + step] = u64(first) + step, so_far, link
        count += u64(size)
    for n in span(count):
        new_costs[n] += weights[u64(arcs[n])] - scores[u64(columns[u64(arcs[n])])]
    return count


@kernel
def _settle(targets: Array, offers: Tokens, count: int, reach: float, slots: Array) -> tuple[int, float]:
    """Move each state's best offer to the front, unless it is over the limit. Gives their count, and the limit.

    Each loop does one thing, and none branches on a cost: the processor could not predict that.
    """
    (arcs, costs, backs), limit, kept, born = offers, NEVER / 2, u64(0), u64(0)
    for n in span(count):
        limit = min(limit, costs[n] + reach)
    for n in span(count):
        cost = costs[n]
        arcs[kept], costs[kept], backs[kept] = arcs[n], cost, backs[n]
        kept += u64(cost < limit)
    for n in span(kept):
        state = u64(targets[u64(arcs[n])])
        rival = slots[state]
        slots[state] = i32(n) if (rival < 0) | (costs[n] < costs[u64(max(rival, 0))]) else rival
    for n in span(kept):
        arc = arcs[n]
        arcs[born], costs[born], backs[born] = arc, costs[n], backs[n]
        born += u64(slots[u64(targets[u64(arc)])] == i32(n))
    return born, limit


@kernel
def _advance(
    graph: Graph,
    columns: Array,
    scores: Array,
    beam: float,
    max_active: int,
    tokens: Tokens,
    count: int,
    offers: Tokens,
    slots: Array,
    store: Array,
    used: Array,
    visits: Array,
) -> tuple[int, int, int]:
    """Pass the first `count` tokens through the frames of `scores`. `columns` gives each arc's pdf.

    Unless `visits` has no rows, it gets the count of paths that met each pdf in each frame.
    Gives the frames done, the tokens left, and why it stopped early, if it did.
    """
    (states, costs, links), (new_states, new_costs, new_links), targets = tokens, offers, graph.targets
    for t in range(len(scores)):
        chosen, reach = _survivors(costs[:count], beam, max_active)
        offered = _offer(graph, columns, scores[t], tokens, chosen, offers)
        if len(visits):
            visits[t] = 0
            for n in span(offered):
                visits[t, columns[new_states[n]]] += 1
        born, limit = _settle(targets, offers, offered, reach, slots)
        fresh = store[used[0] : used[0] + i32(born)]
        full = len(fresh) < born
        for token in span(len(fresh)):
            fresh[token, _BACK], fresh[token, _ARC] = new_links[token], new_states[token]
        for token in span(born):
            new_states[token], new_links[token] = targets[u64(new_states[token])], u64(used[0]) + token
        for token in span(born):
            slots[u64(new_states[token])] = token
        used[0] += 0 if full else len(fresh)
        left = _close(graph, offers, len(new_states[:born]), slots, store, used, -NEVER if full else limit)
        if full or left <= 0:
            return t, count, _FULL if full else left
        count = left
        for token in span(count):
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


def _room(size: int) -> Tokens:
    """Pages that no token reaches are never touched."""
    return np.empty(size, np.int32), np.empty(size), np.empty(size, np.int32)


class Search:
    """Decodes utterances one after another. `pdfs` gives the column of the scores for each input label."""

    def __init__(self, graph: Graph, pdfs: Array, beam: float, max_active: int, links: int = _FIRST_LINKS) -> None:
        if (label := graph.inputs.max(initial=0)) >= len(pdfs):
            raise InputError(
                f"the graph uses transition {label}, but the model has only {len(pdfs) - 1}. "
                "Give the graph made for this model"
            )
        self.graph, self.beam, self.max_active = graph, float(beam), max_active
        self.columns, self.width = pdfs.astype(np.int32)[graph.inputs], pdfs.max() + 1
        self.tokens, self.offers = _room(len(graph.finals)), _room(len(graph.finals) + len(graph.inputs) + _USUAL_ARCS)
        self.slots = np.full(len(graph.finals), -1, np.int32)
        self.store, self.used = np.empty((links, 2), np.int32), np.zeros(1, np.int64)

    def _recover(self, trouble: int, count: int, stalled: bool) -> None:
        """Make room for links. The store grows if a sweep frees little, or if it could not hold one frame."""
        if trouble == _CYCLE:
            raise InputError("the graph has a cycle of epsilon arcs with a negative cost. Build it again")
        self.used[0] = _sweep(self.store, int(self.used[0]), self.tokens[2][:count])
        if stalled or 2 * self.used[0] > len(self.store):
            self.store = np.concatenate([self.store, np.empty_like(self.store)])

    def _begin(self) -> int:
        states, costs, links = self.tokens
        while True:
            states[0], costs[0], links[0], self.slots[self.graph.first], self.used[0] = self.graph.first, 0, -1, 0, 0
            count = _close(self.graph, self.tokens, 1, self.slots, self.store, self.used, NEVER / 2)
            if count > 0:
                return count
            self._recover(count, 0, stalled=True)

    def _best_path(self, count: int, alive: bool) -> Path:
        states, costs, links = (array[:count] for array in self.tokens)
        totals = costs + self.graph.finals[states]
        complete = alive and bool(totals.min() < NEVER / 2)
        best = int(np.argmin(totals if complete else costs))
        arcs = _arcs_behind(self.store, links[best])
        labels, words = self.graph.inputs[arcs], self.graph.outputs[arcs]
        frames = np.searchsorted(np.flatnonzero(labels), np.flatnonzero(words))
        return Path(
            labels[labels > 0], words[words > 0], frames, float((totals if complete else costs)[best]), complete
        )

    def __call__(self, blocks: Iterable[Array], on_visits: Callable[[Array], None] | None = None) -> Path:
        """Find the best path. `blocks` are successive float32 (frames, pdfs) log-likelihoods, already scaled.

        After each block, `on_visits` gets the count of paths that were scored by each of its values.
        """
        count, alive = self._begin(), True
        for scores in blocks:
            if scores.shape[1] < self.width:
                raise ValueError("the scores lack some of the pdfs")
            visits, first = np.zeros(scores.shape if on_visits else (0, 0), np.int32), 0
            while alive and first < len(scores):
                state = self.tokens, count, self.offers, self.slots, self.store, self.used, visits[first:]
                done, count, trouble = _advance(
                    self.graph, self.columns, scores[first:], self.beam, self.max_active, *state
                )
                first += done
                if trouble:
                    self._recover(trouble, count, stalled=not done)
                alive = bool(trouble) or first == len(scores)
            if on_visits:
                on_visits(visits)
            if not alive:
                break
        return self._best_path(count, alive)
