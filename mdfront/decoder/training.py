"""Viterbi training of HMMs: a flat start, re-estimation, and mixture splitting."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.acoustic import AcousticModel, by_pdf, terms_of
from mdfront.decoder.compiler import Compiler, Lexicon
from mdfront.decoder.grammars import word_sequence
from mdfront.decoder.search import Search
from mdfront.decoder.transitions import Transitions
from mdfront.kernels.jit import kernel
from mdfront.kernels.linear import normalise_scores, span
from mdfront.priors.mixture import Mixture

_SILENCE_MOVES = ((0, 1, 2), (1, 2), (0, 2, 3))  # A pause may skip its middle, and start again.
_BEAMS = (30.0, 400.0)  # The wider beam is for an utterance that the first one loses.
_QUIET_SHARE = 0.3  # of an utterance's range of loudness; the flat start gives lower frames to silence
_SINGLE_PASSES, _SETTLING_SHARE = 4, 0.2  # Splitting starts after the first, and leaves out the last share.
_FRAMES_PER_GAUSSIAN, _LEAST_FRAMES = 20, 3
_SPLIT_DEVIATIONS = 0.2
_VARIANCE_FLOOR = 0.02  # of all frames' variance
_BLOCK, _FIRST_LINKS = 1024, 1 << 14


@dataclass(frozen=True)
class HmmPlan:
    states: int  # of each phone or whole word
    gaussians: int  # the most in a state
    iterations: int
    acoustic_scale: float


class Example(NamedTuple):
    features: Array
    loudness: Array  # of each frame, in nats
    words: Sequence[str]


def left_to_right(phones: int, states: int, silence: int) -> Transitions:
    """Phones 1 to `phones` without skips, each state with a pdf of its own."""
    rows, log_probs, pdf = [], [0.0], 0
    for phone in range(1, phones + 1):
        moves = _SILENCE_MOVES if phone == silence else [(state, state + 1) for state in range(states)]
        for state, targets in enumerate(moves):
            rows += [(phone, state, target, target == len(moves), pdf) for target in targets]
            log_probs += [-np.log(len(targets))] * len(targets)
            pdf += 1
    return Transitions.of(rows, np.array(log_probs))


@kernel
def _accumulate(terms: Array, pdfs: Array, weights: Array, starts: Array, sums: Array) -> None:
    """Add each frame's terms to the Gaussians of its pdf, by their posteriors."""
    shares = np.empty((starts[1:] - starts[:-1]).max(), np.float32)
    for t, pdf in enumerate(pdfs):
        members, totals = weights[starts[pdf] : starts[pdf + 1]], sums[starts[pdf] : starts[pdf + 1]]
        for k in span(len(members)):
            score = np.float32(0)
            for i in span(terms.shape[1]):
                score += members[k, i] * terms[t, i]
            shares[k] = score
        normalise_scores(shares, len(members))
        for k in span(len(members)):
            for i in span(terms.shape[1]):
                totals[k, i] += shares[k] * terms[t, i]


def _flat_alignment(example: Example, compiler: Compiler) -> Array:
    """Share the loud frames equally among the transcript's states, and the quiet ones among those of silence."""
    transitions, loudness = compiler.transitions, example.loudness
    loops = np.flatnonzero(transitions.states == transitions.targets)[1:]
    spoken = [
        loops[transitions.phones[loops] == phone] for word in example.words for phone in compiler.lexicon[word][0]
    ]
    low, high = np.quantile(loudness, [0.05, 0.95])
    quiet = (loudness < low + _QUIET_SHARE * (high - low)) & bool(compiler.silence) | (not spoken)
    labels = np.empty(len(loudness), np.int32)
    for chosen, states in ((~quiet, spoken), (quiet, [loops[transitions.phones[loops] == compiler.silence]])):
        if count := int(chosen.sum()):
            row = np.concatenate(states)
            labels[chosen] = row[np.arange(count) * len(row) // count]
    return labels


def _align(example: Example, compiler: Compiler, model: AcousticModel, scale: float) -> Array:
    """Return each frame's transition id, or nothing if no path fits. Only the transcript's own pdfs are scored."""
    graph, pdfs = compiler(word_sequence(example.words)), model.transitions.pdfs
    wanted = np.unique(pdfs[graph.inputs])
    sizes, columns = np.diff(model.starts), np.searchsorted(wanted, pdfs).clip(max=len(wanted) - 1)
    weights = model.term_weights[np.repeat(np.isin(np.arange(len(sizes)), wanted), sizes)]
    starts, terms = np.append(0, np.cumsum(sizes[wanted])), terms_of(example.features)
    for beam in _BEAMS:
        blocks = (by_pdf(weights @ terms[t : t + _BLOCK].T, starts) for t in range(0, len(terms), _BLOCK))
        path = Search(graph, columns, beam, len(graph.finals), _FIRST_LINKS)(
            np.float32(scale) * block for block in blocks
        )
        if path.complete:
            return path.labels
    return np.empty(0, np.int32)


def _moments(sums: Array) -> tuple[Array, Array]:
    means, squares = np.split(sums[:, :-1] / sums[:, -1:], 2, axis=1)
    return means, squares - means**2


def _split(mixture: Mixture, count: int) -> Mixture:
    """Halve the heaviest Gaussians until there are `count`, each at most once."""
    chosen = np.argsort(-mixture.weights, kind="stable")[: max(0, count - len(mixture.weights))]
    weights, means, step = mixture.weights.copy(), mixture.means.copy(), _SPLIT_DEVIATIONS * np.sqrt(mixture.variances)
    weights[chosen] /= 2
    means[chosen] -= step[chosen]
    return Mixture(
        np.append(weights, weights[chosen]),
        np.vstack([means, means[chosen] + 2 * step[chosen]]),
        np.vstack([mixture.variances, mixture.variances[chosen]]),
    )


def _mixtures(sums: Array, starts: Array, gaussians: int) -> list[Mixture]:
    """Estimate each state's mixture. One that no frame reached gets the Gaussian of all the frames."""
    everything, mixtures = sums.sum(axis=0, keepdims=True), []
    floor = _VARIANCE_FLOOR * np.maximum(_moments(everything)[1], 0) + 1e-5
    for members in np.split(sums, starts[1:-1]):
        kept = members[members[:, -1] >= _LEAST_FRAMES] if members[:, -1].max() >= _LEAST_FRAMES else everything
        means, variances = _moments(kept)
        mixture = Mixture(kept[:, -1] / kept[:, -1].sum(), means, np.maximum(variances, floor))
        mixtures.append(_split(mixture, min(gaussians, int(members[:, -1].sum() / _FRAMES_PER_GAUSSIAN))))
    return mixtures


def _counted(transitions: Transitions, alignments: list[Array]) -> Transitions:
    counts = np.ones(len(transitions.pdfs))
    for labels in alignments:
        counts += np.bincount(labels, minlength=len(counts))
    totals = np.bincount(transitions.pdfs[1:], counts[1:])
    return transitions._replace(log_probs=np.append(0, np.log(counts / totals[transitions.pdfs])[1:]))


def train_hmm(
    examples: Callable[[], Iterable[Example]],
    lexicon: Lexicon,
    silence: int,
    plan: HmmPlan,
    on_iteration: Callable[[], object] = lambda: None,
) -> tuple[AcousticModel, list[int]]:
    """Train a model, and count each example's aligned frames. `examples` must give the same ones at every call."""
    phones = max(silence, *(phone for spellings in lexicon.values() for spelling in spellings for phone in spelling))
    transitions, width = left_to_right(phones, plan.states, silence), next(iter(examples())).features.shape[1]
    blank = Mixture(np.ones(1), np.zeros((1, width)), np.ones((1, width)))
    model, alignments = AcousticModel.of([blank] * (transitions.pdfs.max() + 1), transitions), list[Array]()
    growing = max(1, round((1 - _SETTLING_SHARE) * plan.iterations) - _SINGLE_PASSES)
    for iteration in range(plan.iterations):
        compiler, sums = Compiler(model.transitions, lexicon, silence), np.zeros(model.term_weights.shape)
        for n, example in enumerate(examples()):
            if not iteration:
                alignments.append(_flat_alignment(example, compiler))
            elif iteration < 2 * _SINGLE_PASSES or iteration % 3 == 0:  # Later alignments change little.
                alignments[n] = _align(example, compiler, model, plan.acoustic_scale)
            pdfs = transitions.pdfs[alignments[n]]
            _accumulate(terms_of(example.features), pdfs, model.term_weights, model.starts, sums)
        if not sums.any():
            break
        share = min(1.0, max(0, iteration + 1 - _SINGLE_PASSES) / growing)
        gaussians = round(plan.gaussians**share) if iteration < plan.iterations - 1 else 0
        counted = _counted(transitions, alignments) if iteration else transitions
        model = AcousticModel.of(_mixtures(sums, model.starts, gaussians), counted)
        on_iteration()
    return model, [len(labels) for labels in alignments]
