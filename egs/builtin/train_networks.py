"""Train one of the built-in networks, on the audio from gather.py.

    train_networks.py NAME CORPUS OUT [--teacher MODEL] [--init MODEL]

It keeps a checkpoint beside the model file OUT, from which it resumes.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import torch
from teaching import TaughtTrainer

from mdfront.arrays import Array
from mdfront.commands.train_network import train_network
from mdfront.io.model_file import encode_model, read_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import GENERAL_BANDS, Model
from mdfront.network.architectures import NEWEST
from mdfront.network.subband.sizes import SIZES
from mdfront.network.training.batches import Corpus
from mdfront.network.training.loop import Loop, Plan
from mdfront.network.training.trainer import Trainer, graph_for
from mdfront.priors.parts import NETWORKS

ONCE = ("cv", "so762")  # the names of Common Voice's speakers, and of the children
PLAN = Plan(steps=60000, learning_rate=3e-3, variety=1, room_share=0.35, causal=False, config=None, seed=0)
CONTINUING = replace(PLAN, steps=2000, learning_rate=5e-4)  # from weights that are already trained
NETWORK_SIZES = SIZES | {"causal": replace(SIZES["default"], blocks=5)}


def recordings(folder: Path) -> list[Array]:
    return [soundfile.read(path, dtype="int16")[0] for path in sorted(folder.iterdir())]


def corpus_in(folder: Path) -> Corpus:
    """Read the corpus. Speech but Common Voice's and the children's counts twice: it is cleaner, or of a rare kind."""
    paths = sorted((folder / "speech").iterdir())
    speech = recordings(folder / "speech")
    speech += [samples for path, samples in zip(paths, speech, strict=True) if not path.name.startswith(ONCE)]
    return Corpus(speech, recordings(folder / "noise"), recordings(folder / "rooms"))


def rounded(weight: Array) -> Array:
    """Round a weight to the 8 significant bits with which bfloat16 trains it. The file then packs a sixth smaller."""
    return torch.tensor(weight).bfloat16().float().numpy().astype(np.float16)


def train_to(out: Path, trainer: Loop, part: str, architectures: dict[str, str]) -> None:
    """Write a model of that one part. A checkpoint lies beside `out` until then."""
    checkpoint = out.with_suffix(".checkpoint")
    weights, notes = train_network(trainer, checkpoint)
    weights = {name: rounded(weight) for name, weight in weights.items()}
    model = Model(GENERAL_BANDS, {part: weights}, general=True, notes={part: notes}, architectures=architectures)
    with Outputs() as outputs:
        outputs.write(out, encode_model(model))
    checkpoint.unlink()


def training_parser(description: str) -> argparse.ArgumentParser:
    """Start logging, and build a parser with the options that all training scripts take."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, help="in place of the recipe's own number")
    parser.add_argument("--jobs", type=int, default=2, help="cores to use")
    return parser


def main() -> None:
    parser = training_parser(__doc__)
    parser.add_argument("name", choices=NETWORK_SIZES)
    for name in ("corpus", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--teacher", type=Path, help="its network's outputs are the targets, not the clean speech")
    parser.add_argument("--init", type=Path, help="the model to start from, in place of random weights")
    args = parser.parse_args()

    plan = CONTINUING if args.init else PLAN
    plan = replace(plan, causal=args.name == "causal", steps=args.steps or plan.steps)
    part = NETWORKS[plan.causal]
    start = read_model(args.init).parts[part] if args.init else None
    graph = graph_for(plan, start, NETWORK_SIZES[args.name])
    corpus, held_out = corpus_in(args.corpus), recordings(args.corpus / "held_out/speech")
    trainer: Trainer
    if args.teacher:
        teacher = graph_for(PLAN, read_model(args.teacher).parts["network"])
        trainer = TaughtTrainer(plan, graph, teacher, corpus, held_out, args.jobs)
    else:
        trainer = Trainer(plan, graph, corpus, held_out, args.jobs)
    train_to(args.out, trainer, part, {part: NEWEST})


if __name__ == "__main__":
    main()
