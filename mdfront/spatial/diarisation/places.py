"""The places from which sounds come. A talker who shifts has several, and a noise may have one too.

A place is known by its mean cue in each bin of each pair. Products of a part with itself are kept apart, and left out
of all lengths. So a second of speech is compared with an hour's without bias, and one threshold serves both.
"""

from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.kernels.jit import kernel
from mdfront.spatial.diarisation.cues import TINY, Cues, squares

STRETCH = 8  # blocks, about a second, from which a place starts
MOST_PLACES = 96
_PARTS = 4  # of a stretch, whose cues are taken as independent
_LEAST_ONSETS, _LEAST_COHERENCE = 0.4, 0.1  # of a stretch: in the mean bin; the squared length of its mean cues
_SAME = 0.88  # the likeness from which two places are one
_EXPLAINED, _DOUBT = 0.85, 0.25  # the share from which a place is a mixture; less the second over its stretches
_MOST_SHARES = 1.5  # the sum of a mixture's shares. A talker who is panned between two others needs more.
_SWEEPS = 30


class Places(NamedTuple):
    """Sums over each place's blocks. Two places are joined by adding them."""

    sums: Array  # (places, bins, pairs, 3), of the cues
    counts: Array  # (places, bins, pairs), of the onsets
    squared_sums: Array  # likewise, of each part's sum squared
    squared_counts: Array
    stretches: Array  # (places,)
    voiced: Array  # (places,), in frames

    def rows(self, chosen: Array | list[int]) -> "Places":
        return Places(*(field[chosen] for field in self))


class _Terms(NamedTuple):
    """A flat row for each place, whose products give the likeness."""

    sums: Array
    counts: Array
    products: Array  # of the cues of different parts, over the count
    product_counts: Array


def flat(values: Array) -> Array:
    """Make each entry of the first axis a row."""
    return values.reshape(len(values), int(np.prod(values.shape[1:])))


def _terms(places: Places) -> _Terms:
    scale = 1 / (places.counts + TINY)
    products = (squares(places.sums) - places.squared_sums) * scale
    product_counts = (places.counts**2 - places.squared_counts) * scale
    return _Terms(flat(places.sums), flat(places.counts), flat(products), flat(product_counts))


def _coherence(a: _Terms, b: _Terms) -> Array:
    """Return the squared length of the mean cues of each of `a`, where each of `b` has onsets."""
    return np.maximum(a.products @ b.counts.T / (a.product_counts @ b.counts.T + TINY), _LEAST_COHERENCE)


def _product(a: _Terms, b: _Terms) -> Array:
    return a.sums @ b.sums.T / (a.counts @ b.counts.T + TINY)


def _likeness(a: _Terms, b: _Terms) -> Array:
    """It is 1 for the same mean cues, and less for another direction or another share of direct sound."""
    return 2 * _product(a, b) / (_coherence(a, b) + _coherence(b, a).T)


def coherence_of(places: Places) -> Array:
    """Return the squared length of each place's mean cues: 1 for direct sound alone, and little for echo."""
    terms = _terms(places)
    products, product_counts = ((term * terms.counts).sum(axis=1) for term in (terms.products, terms.product_counts))
    return products / (product_counts + TINY)


def stretches_of(cues: Cues) -> Places:
    """Make a place of each stretch that has enough onsets, if they agree on where they come from."""
    shape = -1, _PARTS, STRETCH // _PARTS
    sums, counts, voiced = (field.reshape(*shape, *field.shape[1:]).sum(axis=2) for field in cues[:3])
    fields = sums, counts, squares(sums), counts**2, np.full_like(voiced, 1 / _PARTS), voiced
    places = Places(*(field.sum(axis=1) for field in fields))
    has_enough = places.counts.mean(axis=1).max(axis=1) > _LEAST_ONSETS
    return places.rows(has_enough & (coherence_of(places) > _LEAST_COHERENCE))


def merged(*lists: Places) -> Places:
    """Join the most alike of all these places, again and again, until no two are the same."""
    places = Places(*map(np.concatenate, zip(*lists, strict=True)))
    terms, left = _terms(places), np.ones(len(places.sums), bool)
    likeness = _likeness(terms, terms)
    np.fill_diagonal(likeness, 0)
    while likeness.max(initial=0) > _SAME:
        kept, gone = divmod(int(likeness.argmax()), len(left))
        for field in places:
            field[kept] += field[gone]
        left[gone], joined = False, _terms(places.rows([kept]))
        for term, (row,) in zip(terms, joined, strict=True):
            term[kept] = row
        likeness[kept] = likeness[:, kept] = _likeness(joined, terms)[0] * left
        likeness[gone] = likeness[:, gone] = likeness[kept, kept] = 0
    return places.rows(left)


@kernel
def least_squares(grams: Array, products: Array) -> Array:
    """For each row, find the shares a ≥ 0 that minimise aᵀ G a - 2 aᵀ b, by coordinate descent.

    It starts from the best single share, which so wins over a sum of others that fits as well.
    """
    shares = np.zeros_like(products)
    for t in range(len(products)):
        gram, share, rest = grams[t], shares[t], products[t].copy()
        best = np.argmax(rest / np.sqrt(np.diag(gram) + TINY))
        share[best] = max(0, rest[best] / max(gram[best, best], TINY))
        rest -= share[best] * gram[best]
        for _ in range(_SWEEPS):
            for k in range(len(rest)):
                step = max(-share[k], rest[k] / max(gram[k, k], TINY))
                if step != 0:
                    share[k] += step
                    for j in range(len(rest)):
                        rest[j] -= step * gram[k, j]
    return shares


def without_mixtures(places: Places) -> Places:
    """Drop the places that a sum of others explains, smallest first. They are two talkers at once, or in quick turn.

    Beyond `MOST_PLACES` it also drops those with the least speech that the others do not explain.
    """
    terms = _terms(places)
    coherence = _coherence(terms, terms)
    cosines = as_float32((_product(terms, terms) / np.sqrt(coherence * coherence.T)).clip(-1, 1))
    np.fill_diagonal(cosines, 1)
    lengths = np.sqrt(coherence.diagonal())
    left, explained = np.ones(len(cosines), bool), np.zeros(len(cosines))
    for place in np.argsort(terms.counts.sum(axis=1)):
        left[place] = False
        products = cosines[place] * left
        (shares,) = least_squares((cosines * np.outer(left, left))[None], products[None])
        explained[place] = shares @ products if shares @ (lengths[place] / lengths) < _MOST_SHARES else 0
        left[place] = explained[place] < _EXPLAINED - _DOUBT / places.stretches[place]
    by_worth = np.argsort(-places.voiced * (1 - explained), kind="stable")
    return places.rows(by_worth[left[by_worth]][:MOST_PLACES])
