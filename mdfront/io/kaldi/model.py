"""Kaldi's GMM systems: final.mdl, and the files beside it that say how its features are made."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array
from mdfront.decoder.acoustic import AcousticModel
from mdfront.decoder.pipeline import Pipeline, delta_pipeline, spliced_pipeline
from mdfront.decoder.transitions import Transitions
from mdfront.errors import InputError, blaming
from mdfront.io.inputs import open_named
from mdfront.io.kaldi.config import BOOLEANS
from mdfront.io.kaldi.objects import ObjectReader, read_diagonal_gmm
from mdfront.io.kaldi.tables import load_matrix
from mdfront.io.text import read_lines

MAX_TRANSITIONS = 1 << 21
_SPLICE, _MAX_SPLICE = 4, 50  # frames on each side; the first is Kaldi's default

Topology = list[list[int]]  # for each state of a phone, the states that its transitions lead to


def _text_topologies(reader: ObjectReader) -> dict[int, Topology]:
    topologies: dict[int, Topology] = {}
    while reader.expect("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        reader.expect("<ForPhones>")
        phones, states = [reader.parse_integer(token) for token in iter(reader.token, "</ForPhones>")], Topology()
        while reader.expect("<State>", "</TopologyEntry>") == "<State>":
            tokens = list(iter(reader.token, "</State>"))
            states.append(
                [reader.parse_integer(tokens[n + 1]) for n, token in enumerate(tokens[:-1]) if token == "<Transition>"]
            )
        topologies |= dict.fromkeys(phones, states)
    return topologies


def _binary_topologies(reader: ObjectReader) -> dict[int, Topology]:
    reader.integers()
    entry_of_phone, count, classes = reader.integers(), reader.integer(), 1
    if count == -1:  # Self-loops have pdf classes of their own.
        count, classes = reader.integer(), 2
    entries = []
    for _ in range(count):
        entries.append(Topology())
        for _ in range(reader.integer()):
            for _ in range(classes):
                reader.integer()
            entries[-1].append(
                [(reader.integer(), reader.integer())[0] for _ in range(reader.integer())]
            )  # and a probability
    reader.expect("</Topology>")
    return {phone: entries[entry] for phone, entry in enumerate(entry_of_phone) if 0 <= entry < len(entries)}


def _read_transitions(reader: ObjectReader) -> Transitions:
    reader.expect("<TransitionModel>")
    reader.expect("<Topology>")
    topologies = _binary_topologies(reader) if reader.binary else _text_topologies(reader)
    form, rows = reader.expect("<Triples>", "<Tuples>"), list[tuple[int, int, int, bool, int]]()
    for _ in range(reader.integer()):
        phone, state, pdf = reader.integer(), reader.integer(), reader.integer()
        loop_pdf = reader.integer() if form == "<Tuples>" else pdf
        topology = topologies.get(phone, [])
        if not 0 <= state < len(topology) or len(rows) + len(topology[state]) > MAX_TRANSITIONS:
            raise InputError("the transitions do not fit the topology. Write the model again")
        for target in topology[state]:
            rows.append((phone, state, target, target == len(topology) - 1, loop_pdf if target == state else pdf))
    reader.expect(form.replace("<", "</"))
    reader.expect("<LogProbs>")
    log_probs = reader.matrix().ravel()
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")
    return Transitions.of(rows, log_probs)


def read_acoustic_model(path: Path | str) -> AcousticModel:
    """Read a Kaldi GMM model, binary or text, from a file or a command."""
    with open_named(path) as stream, blaming(path):
        reader = ObjectReader(stream, str(path))
        transitions = _read_transitions(reader)
        if reader.expect("<DIMENSION>", "<Nnet3>", "<Nnet>") != "<DIMENSION>":
            raise InputError(
                "this is a neural model, and mdfront decodes only with GMMs. "
                "Enhance the features, and decode them with Kaldi"
            )
        reader.integer()
        reader.expect("<NUMPDFS>")
        return AcousticModel.of([read_diagonal_gmm(reader) for _ in range(reader.integer())], transitions)


class _Option(NamedTuple):
    file: str
    default: bool | int


_OPTIONS = {
    "norm-means": _Option("cmvn_opts", True),
    "norm-vars": _Option("cmvn_opts", False),
    "left-context": _Option("splice_opts", _SPLICE),
    "right-context": _Option("splice_opts", _SPLICE),
    "delta-order": _Option("delta_opts", 2),  # The model's width says this too.
    "delta-window": _Option("delta_opts", 2),
    "print-args": _Option("delta_opts", True),
}
SYSTEM_FILES = ("final.mat", *sorted({option.file for option in _OPTIONS.values()}))


def _read_options(folder: Path) -> dict[str, int]:
    values = {name: int(option.default) for name, option in _OPTIONS.items()}
    for path in (folder / name for name in SYSTEM_FILES[1:] if (folder / name).is_file()):
        for where, word in ((where, word) for where, line in read_lines(path) for word in line.split()):
            name, equals, text = word.removeprefix("--").replace("_", "-").partition("=")
            if name not in _OPTIONS:
                raise InputError(f"{where}: mdfront cannot follow {word[:40]}. Decode this system with Kaldi")
            if isinstance(_OPTIONS[name].default, bool):
                value = BOOLEANS.get(text.lower() if equals else "true", -1)
            else:
                value = int(text) if re.fullmatch("[0-9]{1,2}", text) else -1
            if not (name == "delta-window") <= value <= _MAX_SPLICE:
                raise InputError(f"{where}: {word[:40]} has a bad value. Mend it")
            values[name] = value
    return values


def read_pipeline(folder: Path, projection: Array, width: int) -> Pipeline:
    """Read how a model in `folder` gets its `width` values from statics, which are log-mels times `projection`."""
    options = _read_options(folder)
    norms = bool(options["norm-means"]), bool(options["norm-vars"])
    if not (folder / "final.mat").is_file():
        with blaming(folder):
            return delta_pipeline(projection, width, *norms, options["delta-window"])
    transform = load_matrix(str(folder / "final.mat"))
    with blaming(folder):
        if len(transform) != width or not np.isfinite(transform).all():
            raise InputError(
                f"final.mat is damaged, or does not give the model's {width} values. Give the one made with it"
            )
        return spliced_pipeline(projection, transform, options["left-context"], options["right-context"], *norms)
