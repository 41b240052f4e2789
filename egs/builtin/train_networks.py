"""Train one of the built-in networks from random weights, on the audio from gather.py.

    train_networks.py NAME WORK

WORK/corpus holds the audio. It writes WORK/NAME.mdf, and keeps a checkpoint beside that, from which it resumes.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import torch

from mdfront.arrays import Array
from mdfront.commands.train_network import train_network
from mdfront.io.model_file import encode_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import GENERAL_BANDS, Model
from mdfront.network.architectures import NEWEST
from mdfront.network.subband.graph import SubbandGraph
from mdfront.network.subband.sizes import Sizes
from mdfront.network.training.batches import Corpus
from mdfront.network.training.loop import Loop, Plan
from mdfront.network.training.trainer import Trainer

ONCE = ("cv", "so762")  # the names of Common Voice's speakers, and of the children
PLAN = Plan(steps=60000, learning_rate=3e-3, variety=1, room_share=0.35, causal=False, config=None, seed=0)
NETWORKS = {
    "default": (Sizes(blocks=8, half=64, quarter=96), PLAN),
    "causal": (Sizes(blocks=5, half=64, quarter=96), replace(PLAN, steps=40000, causal=True)),
    "fast": (Sizes(blocks=2), replace(PLAN, steps=40000)),
}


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name", choices=NETWORKS)
    parser.add_argument("work", type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="cores to use")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")

    sizes, plan = NETWORKS[args.name]
    torch.manual_seed(plan.seed)
    held_out = recordings(args.work / "corpus/held_out/speech")
    trainer = Trainer(plan, SubbandGraph(sizes, plan.causal), corpus_in(args.work / "corpus"), held_out, args.jobs)
    part = "causal-network" if plan.causal else "network"
    train_to(args.work / f"{args.name}.mdf", trainer, part, {part: NEWEST})


if __name__ == "__main__":
    main()
