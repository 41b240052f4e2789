"""When each word of a path was said. A graph's word labels need not lie where the words begin."""

from collections.abc import Mapping, Sequence

import numpy as np

from mdfront.decoder.search import Path
from mdfront.decoder.transitions import Transitions

Pronunciations = Mapping[int, Sequence[tuple[int, ...]]]  # by word id; those of word 0 are the pauses

_USUAL_SILENCE = 1  # the phone that Kaldi's recipes give to pauses


def _spell(words: list[int], phones: list[int], lexicon: Pronunciations) -> list[tuple[int, int]] | None:
    """Return each word's range of phones, by a depth-first search that tries no point twice."""
    pending = [(0, 0)]
    came_from = {(0, 0): (0, 0)}  # for (words, phones) used up
    while pending:
        point = done, position = pending.pop()
        if point == (len(words), len(phones)):
            spans = []
            while point != (0, 0):
                point, later = came_from[point], point
                spans += [(point[1], later[1])] * (later[0] - point[0])
            return spans[::-1]
        for word in (0, *words[done : done + 1]):
            for spelling in lexicon.get(word, ()):
                step = done + bool(word), position + len(spelling)
                if step not in came_from and tuple(phones[position : step[1]]) == spelling:
                    came_from[step] = point
                    pending.append(step)
    return None


def _guess(labelled: list[int], phones: list[int]) -> list[tuple[int, int]]:
    """Guess that a word runs from the phone that bears its label to the next word's, less pauses at its ends."""
    spans = []
    for first, last in zip(labelled, [*labelled[1:], len(phones)], strict=False):
        spoken = [n for n in range(first, last) if phones[n] != _USUAL_SILENCE]
        spans.append((spoken[0], spoken[-1] + 1) if spoken else (first, last))
    return spans


def word_spans(path: Path, transitions: Transitions, lexicon: Pronunciations) -> tuple[list[tuple[int, int]], bool]:
    """Find each word's first frame and the one after its last, and say whether the lexicon confirms them."""
    starts = transitions.phone_starts(path.labels)
    phones, edges = transitions.phones[path.labels[starts]].tolist(), [*starts.tolist(), len(path.labels)]
    spelt = _spell(path.words.tolist(), phones, lexicon)
    labelled = np.maximum(np.searchsorted(starts, path.word_frames, side="right") - 1, 0).tolist()
    spans = _guess(labelled, phones) if spelt is None else spelt
    return [(edges[first], edges[last]) for first, last in spans], spelt is not None
