"""Grammars: which words may follow which, and at what cost."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

START, END = "<s>", "</s>"


class Grammar(NamedTuple):
    """An acceptor that starts in state 0. An arc is (source, target, word, cost), and its word may be None."""

    arcs: list[tuple[int, int, str | None, float]]
    finals: dict[int, float]


class Ngrams(NamedTuple):
    """Natural logs. `backoffs` are those of the unigrams."""

    unigrams: dict[str, float]
    backoffs: dict[str, float]
    bigrams: dict[tuple[str, str], float]


def word_sequence(words: Sequence[str]) -> Grammar:
    return Grammar([(n, n + 1, word, 0.0) for n, word in enumerate(words)], {len(words): 0.0})


def word_loop(words: Collection[str]) -> Grammar:
    """Build a grammar in which every word, and the end, is as likely as any other."""
    cost = math.log(len(words) + 1)
    return Grammar([(0, 0, word, cost) for word in words], {0: cost})


def word_pairs(successors: Mapping[str, Collection[str]]) -> Grammar:
    """Build a grammar in which each word's successors are equally likely. `START` has some, and `END` is one."""
    states, grammar = {START: 0}, Grammar([], {})
    for word, following in successors.items():
        source = states.setdefault(word, len(states))
        for successor in following:
            cost = math.log(len(following))
            if successor == END:
                grammar.finals[source] = cost
            else:
                grammar.arcs.append((source, states.setdefault(successor, len(states)), successor, cost))
    return grammar


def ngram_grammar(ngrams: Ngrams) -> Grammar:
    """Build a grammar with a state for each word that starts a bigram, and one to back off to."""
    histories = dict.fromkeys([START, *(first for first, _ in ngrams.bigrams), *ngrams.backoffs])
    states = {word: n for n, word in enumerate(word for word in histories if word != END)}
    backed_off, grammar = len(states), Grammar([], {})
    for word, state in states.items():
        grammar.arcs.append((state, backed_off, None, -ngrams.backoffs.get(word, 0.0)))
    steps = [(backed_off, word, log_prob) for word, log_prob in ngrams.unigrams.items()]
    steps += [(states[first], word, log_prob) for (first, word), log_prob in ngrams.bigrams.items() if first != END]
    for source, word, log_prob in steps:
        if word == END:
            grammar.finals[source] = -log_prob
        elif word != START:
            grammar.arcs.append((source, states.get(word, backed_off), word, -log_prob))
    if END not in ngrams.unigrams:
        grammar.finals[backed_off] = 0.0
    return grammar
