"""Train one of the built-in networks on the audio from gather.py.

    train_networks.py ROUND CORPUS START OUT

Each round of `ROUNDS` starts from the default network in the model file START, or from scratch if START is "-".
It keeps a checkpoint in CORPUS, and the same command resumes from it.
"""

import argparse
import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import soundfile

from mdfront.arrays import Array
from mdfront.commands.train_network import train_network
from mdfront.io.model_file import encode_model, read_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import GENERAL_BANDS, Model
from mdfront.network.training.batches import Corpus
from mdfront.network.training.trainer import Plan, Trainer, graph_for

FIRST = Plan(
    steps=10000,
    learning_rate=6e-3,
    variety=1,
    room_share=0.35,
    architecture="subband",
    causal=False,
    config=None,
    seed=0,
)
FURTHER = replace(FIRST, learning_rate=3e-3)
ROUNDS = {
    "first": FIRST,
    "second": replace(FURTHER, steps=7000, seed=2),
    "causal": replace(FURTHER, steps=2000, causal=True, seed=1),
    "fast": replace(FURTHER, steps=3500, seed=3),
}
FAST_BLOCKS = {"0": "0", "3": "1"}  # those of the default network that the fast one starts from, and their new places


def recordings(folder: Path, pattern: str = "*") -> list[Array]:
    return [soundfile.read(path, dtype="int16")[0] for path in sorted(folder.glob(pattern))]


def corpus_in(folder: Path) -> Corpus:
    """The speech that is not Common Voice's counts twice: it is the cleaner, and English."""
    speech = recordings(folder / "speech") + recordings(folder / "speech", "[!c]*")
    return Corpus(speech, recordings(folder / "noise"), recordings(folder / "rooms"))


def pruned(weights: Mapping[str, Array]) -> dict[str, Array]:
    kept = {}
    for name, weight in weights.items():
        in_block = re.fullmatch(r"blocks\.(\d+)\.(.+)", name)
        if not in_block:
            kept[name] = weight
        elif in_block[1] in FAST_BLOCKS:
            kept[f"blocks.{FAST_BLOCKS[in_block[1]]}.{in_block[2]}"] = weight
    return kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("round", choices=ROUNDS)
    for name in ("corpus", "start", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="cores to use")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")

    plan, start, steps_before = ROUNDS[args.round], None, 0
    if str(args.start) != "-":
        earlier = read_model(args.start)
        start = pruned(earlier.parts["network"]) if args.round == "fast" else earlier.parts["network"]
        steps_before = earlier.notes["network"]["steps"]
    held_out = recordings(args.corpus / "held_out/speech")
    trainer = Trainer(plan, graph_for(plan, start), corpus_in(args.corpus), held_out, args.jobs)
    checkpoint = args.corpus / f"{args.round}.checkpoint"
    weights, notes = train_network(trainer, checkpoint)
    notes["steps"] += steps_before

    part = "causal-network" if plan.causal else "network"
    model = Model(GENERAL_BANDS, {part: weights}, general=True, notes={part: notes})
    model = replace(model, architectures={part: plan.architecture})
    with Outputs() as outputs:
        outputs.write(args.out, encode_model(model))
    checkpoint.unlink()


if __name__ == "__main__":
    main()
