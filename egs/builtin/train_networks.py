"""Train one of the built-in networks on the audio from gather.py.

    train_networks.py network CORPUS OUT           from scratch
    train_networks.py causal-network CORPUS OUT    from OUT/network.mdf

It keeps a checkpoint in CORPUS, and the same command resumes from it.
"""

import argparse
import logging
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

TWO_WAY = Plan(
    steps=10000,
    learning_rate=6e-3,
    variety=1,
    room_share=0.35,
    architecture="subband",
    causal=False,
    config=None,
    seed=0,
)
PLANS = {"network": TWO_WAY, "causal-network": replace(TWO_WAY, steps=2000, learning_rate=3e-3, causal=True, seed=1)}


def recordings(folder: Path, pattern: str = "*") -> list[Array]:
    return [soundfile.read(path, dtype="int16")[0] for path in sorted(folder.glob(pattern))]


def corpus_in(folder: Path) -> Corpus:
    """The speech that is not Common Voice's counts twice: it is the cleaner, and English."""
    speech = recordings(folder / "speech") + recordings(folder / "speech", "[!c]*")
    return Corpus(speech, recordings(folder / "noise"), recordings(folder / "rooms"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=PLANS)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="cores to use")
    parser.add_argument("--init", type=Path, help="a model whose network of the same name is trained further")
    parser.add_argument("--steps", type=int, help="in place of the plan's")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")

    plan, start = PLANS[args.part], None
    plan = replace(plan, steps=args.steps or plan.steps)
    if args.init:
        start = read_model(args.init).parts[args.part]
        plan = replace(plan, seed=plan.seed + plan.steps)  # for other mixtures than it has seen
    elif plan.causal:
        start = read_model(args.out / "network.mdf").parts["network"]
    held_out = recordings(args.corpus / "held_out/speech")
    trainer = Trainer(plan, graph_for(plan, start), corpus_in(args.corpus), held_out, args.jobs)
    checkpoint = args.corpus / f"{args.part}.checkpoint"
    weights, notes = train_network(trainer, checkpoint)

    model = Model(GENERAL_BANDS, {args.part: weights}, general=True, notes={args.part: notes})
    model = replace(model, architectures={args.part: plan.architecture})
    with Outputs() as outputs:
        outputs.write(args.out / f"{args.part}.mdf", encode_model(model))
    checkpoint.unlink()


if __name__ == "__main__":
    main()
