"""Writing an acoustic model in Kaldi's text form."""

import itertools
from collections.abc import Iterator

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.acoustic import AcousticModel
from mdfront.decoder.transitions import Transitions
from mdfront.io.kaldi.matrices import encode_matrix


def _vector(values: Array) -> str:
    return " [ " + "".join(f"{value:.7g} " for value in values) + "]\n"


def _transition_lines(transitions: Transitions) -> Iterator[str]:
    phones, states, targets, _, pdfs, log_probs = transitions
    groups = [list(ids) for _, ids in itertools.groupby(range(1, len(pdfs)), lambda n: (phones[n], states[n], pdfs[n]))]
    topologies: dict[str, list[int]] = {}
    for phone, members in itertools.groupby(groups, lambda ids: phones[ids[0]]):
        moves = {states[ids[0]]: [f"<Transition> {targets[n]} {1 / len(ids):g} " for n in ids] for ids in members}
        lines = [f"<State> {state} <PdfClass> {state} {''.join(steps)}</State> \n" for state, steps in moves.items()]
        topologies.setdefault("".join([*lines, f"<State> {len(lines)} </State> \n"]), []).append(int(phone))
    yield "<TransitionModel> \n<Topology> \n"
    for topology, users in topologies.items():
        yield f"<TopologyEntry> \n<ForPhones> \n{' '.join(map(str, users))} \n</ForPhones> \n"
        yield f"{topology}</TopologyEntry> \n"
    yield f"</Topology> \n<Triples> {len(groups)} \n"
    yield from (f"{phones[first]} {states[first]} {pdfs[first]} \n" for first, *_ in groups)
    yield f"</Triples> \n<LogProbs> \n{_vector(log_probs)}</LogProbs> \n</TransitionModel> \n"


def encode_acoustic_model(model: AcousticModel) -> bytes:
    """Encode a GMM model in Kaldi's text form."""
    parts = [*_transition_lines(model.transitions), f"<DIMENSION> {model.width} <NUMPDFS> {len(model.starts) - 1} "]
    constants = np.log(model.weights) + model.constants.sum(axis=1)
    for members in itertools.starmap(slice, itertools.pairwise(model.starts)):
        precisions = 1 / model.variances[members]
        parts += [
            f"<DiagGMM> \n<GCONSTS> {_vector(constants[members])}<WEIGHTS> {_vector(model.weights[members])}",
            f"<MEANS_INVVARS> {encode_matrix(model.means[members] * precisions, text=True).decode()}",
            f"<INV_VARS> {encode_matrix(precisions, text=True).decode()}</DiagGMM> \n",
        ]
    return "".join(parts).encode()
