import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mdfront import InputError
from mdfront.decoder.graph import checked_graph
from mdfront.decoder.search import Search
from mdfront.decoder.word_errors import count_errors

PDFS = np.array([0, 0, 1, 2])


def graph_of(arcs, finals):
    """Arcs are (source, input, output, cost, target)."""
    arcs = np.array(sorted(arcs))
    rows = arcs[:, 1:].astype(np.int32)
    rows[:, 2] = arcs[:, 3].astype(np.float32).view(np.int32)
    return checked_graph(np.searchsorted(arcs[:, 0], np.arange(len(finals) + 1)), rows, np.array(finals), 0)


def viterbi(arcs, finals, scores):
    """The best (cost, words, labels), with no pruning."""
    best = {0: (0.0, (), ())}
    for frame in [None, *scores]:
        reached = dict(best) if frame is None else {}
        for emitting in [True] * (frame is not None) + [False] * len(finals):
            for source, label, word, weight, target in arcs:
                if bool(label) == emitting and (before := (best if emitting else reached).get(source)):
                    cost = before[0] + weight - (frame[PDFS[label]] if label else 0)
                    path = cost, before[1] + (word,) * bool(word), before[2] + (label,) * bool(label)
                    reached[target] = min(reached.get(target, path), path)
        best = reached
    return min((cost + finals[state], words, labels) for state, (cost, words, labels) in best.items())


@given(st.integers(0, 9999), st.sampled_from([1, 1000]))
def test_equals_plain_viterbi(seed, links):
    rng = np.random.default_rng(seed)
    arcs = [
        (s, rng.integers(4), rng.integers(3), rng.uniform(0.1, 2), rng.integers(8)) for s in rng.integers(8, size=30)
    ]
    arcs += [(s, 1, 0, 1 + s / 7, (s + 1) % 8) for s in range(8)]
    finals, scores = rng.uniform(0, 3, 8), np.float32(rng.normal(size=(25, 3)))
    search = Search(graph_of(arcs, finals), PDFS, 1e5, 10**6, links)
    cost, words, _ = viterbi(arcs, finals, scores)
    for path in (search([scores]), search([scores[:7], scores[7:]])):
        assert path.cost == pytest.approx(cost, abs=1e-3)
        assert (path.complete, len(path.labels), sorted(path.words)) == (True, 25, sorted(words))


def test_memory_follows_the_living_paths():
    arcs = [(s, 1 + t % 3, 0, 0.1, t) for s in range(50) for t in range(50)]
    search = Search(graph_of(arcs, np.zeros(50)), PDFS, 1e5, 10**6, links=64)
    assert len(search([np.float32(np.random.default_rng(0).normal(size=(3000, 3)))]).labels) == 3000
    assert len(search.store) < 3000 * 50 / 8


def test_max_active_prunes():
    arcs = [(0, 1, 1, 0, 1), (0, 1, 2, 1, 2), (1, 1, 0, 9, 3), (2, 1, 0, 0, 3)]
    found = [
        Search(graph_of(arcs, np.zeros(4)), PDFS, 16, most)([np.zeros((2, 3), np.float32)]).words[0] for most in (1, 2)
    ]
    assert found == [1, 2]


@pytest.mark.parametrize("frames", [1, 5])
def test_without_a_whole_path_the_best_partial_one(frames):
    search = Search(graph_of([(0, 1, 7, 0, 1), (1, 1, 0, 0, 2)], [np.inf, np.inf, 0]), PDFS, 16, 100)
    path = search([np.zeros((frames, 3), np.float32)])
    assert (path.complete, path.words.tolist()) == (False, [7])


def test_a_negative_cycle_is_refused():
    with pytest.raises(InputError, match="cycle"):
        Search(graph_of([(0, 0, 0, -1, 1), (1, 0, 1, 0, 0)], [0, 0]), PDFS, 16, 100)([])


@given(st.text("abc", max_size=6), st.text("abc", max_size=6))
def test_word_errors_equal_the_edit_distance(reference, hypothesis):
    def distance(a, b):
        if not (a and b):
            return len(a + b)
        return min(distance(a[1:], b) + 1, distance(a, b[1:]) + 1, distance(a[1:], b[1:]) + (a[0] != b[0]))

    words, substituted, deleted, inserted = count_errors(reference, hypothesis)
    assert substituted + deleted + inserted == distance(reference, hypothesis)
    assert words - deleted + inserted == len(hypothesis)


@pytest.mark.parametrize("links", [1, 1000])
def test_visits_count_the_paths_that_meet_each_pdf(links):
    arcs = [(0, 1, 0, 0, 1), (0, 2, 0, 0, 2), (1, 3, 0, 0, 1), (2, 3, 0, 0, 2), (2, 1, 0, 0, 1)]
    scores, visits = np.zeros((3, 3), np.float32), []
    Search(graph_of(arcs, np.zeros(3)), PDFS, 1e5, 10, links)([scores[:2], scores[2:]], visits.append)
    assert np.vstack(visits).tolist() == [[1, 1, 0], [1, 0, 2], [1, 0, 2]]
