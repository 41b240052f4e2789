"""Train one of the built-in networks on the audio from gather.py.

    train_networks.py ROUND WORK

WORK/corpus holds the audio. A round of `ROUNDS` starts from the result of an earlier one, and writes WORK/ROUND.mdf.
It keeps a checkpoint beside that, and the same command resumes from it.
"""

import argparse
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
import torch
from reshaping import restacked, widened

from mdfront.arrays import Array
from mdfront.commands.train_network import train_network
from mdfront.io.model_file import encode_model, read_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import GENERAL_BANDS, Model
from mdfront.network.architectures import NEWEST
from mdfront.network.subband.graph import SubbandGraph
from mdfront.network.subband.sizes import Sizes
from mdfront.network.training.batches import Corpus
from mdfront.network.training.loop import Loop, Plan
from mdfront.network.training.trainer import Trainer, graph_for


@dataclass(frozen=True)
class Round:
    plan: Plan
    start: str | None = None  # the round whose weights it takes
    blocks: tuple[int, ...] | None = None  # which blocks of those, if not all
    sizes: Sizes | None = None  # to widen those to


ONCE = ("cv", "so762")  # the names of Common Voice's speakers, and of the children
FIRST = Plan(
    steps=10000,
    learning_rate=6e-3,
    variety=1,
    room_share=0.35,
    causal=False,
    config=None,
    seed=0,
)
FURTHER = replace(FIRST, learning_rate=3e-3)
ROUNDS = {
    "default-1": Round(FIRST),
    "default-2": Round(replace(FURTHER, steps=7000, seed=2), "default-1"),
    "default-3": Round(replace(FURTHER, steps=6500, seed=4), "default-2", blocks=(0, 0, 1, 1, 2, 2, 3, 3)),
    "default-4": Round(replace(FURTHER, steps=14000, learning_rate=2e-3, seed=6), "default-3"),
    "default-5": Round(replace(FURTHER, steps=20000, learning_rate=1.6e-3, seed=7, audio_weight=3), "default-4"),
    "default-6": Round(
        replace(FURTHER, steps=14000, learning_rate=1e-3, seed=8, audio_weight=3),
        "default-5",
        sizes=Sizes(blocks=8, half=64, quarter=96),
    ),
    "default-7": Round(replace(FURTHER, steps=11000, learning_rate=8e-4, seed=11, audio_weight=3), "default-6"),
    "default-8": Round(replace(FURTHER, steps=1100, learning_rate=5e-4, seed=16, audio_weight=3), "default-7"),
    "causal-1": Round(
        replace(FURTHER, steps=9000, learning_rate=1.5e-3, causal=True, seed=9, audio_weight=3),
        "default-6",
        blocks=(0, 2, 4, 6, 7),
    ),
    "causal-2": Round(
        replace(FURTHER, steps=6000, learning_rate=1e-3, causal=True, seed=13, audio_weight=3), "causal-1-shrunk"
    ),
    "causal-3": Round(
        replace(FURTHER, steps=800, learning_rate=7e-4, causal=True, seed=17, audio_weight=3), "causal-2-averaged"
    ),
    "causal-4": Round(
        replace(FURTHER, steps=640, learning_rate=3e-4, causal=True, seed=19, audio_weight=3), "causal-3"
    ),
    "fast-1": Round(replace(FURTHER, steps=3500, seed=3), "default-2", blocks=(0, 3)),
    "fast-2": Round(replace(FURTHER, steps=13000, learning_rate=2.5e-3, seed=10, audio_weight=3), "fast-1"),
    "fast-3": Round(replace(FURTHER, steps=16500, learning_rate=1.5e-3, seed=15, audio_weight=3), "fast-2"),
    "fast-4": Round(replace(FURTHER, steps=900, learning_rate=9e-4, seed=18, audio_weight=3), "fast-3"),
}


def recordings(folder: Path) -> list[Array]:
    return [soundfile.read(path, dtype="int16")[0] for path in sorted(folder.iterdir())]


def corpus_in(folder: Path) -> Corpus:
    """All speech but Common Voice's and the children's counts twice: it is the cleaner, or of a rare kind."""
    paths = sorted((folder / "speech").iterdir())
    speech = recordings(folder / "speech")
    speech += [samples for path, samples in zip(paths, speech, strict=True) if not path.name.startswith(ONCE)]
    return Corpus(speech, recordings(folder / "noise"), recordings(folder / "rooms"))


def starting_point(this: Round, work: Path) -> tuple[Mapping[str, Array] | None, int]:
    """The weights that a round starts from, and the steps behind them."""
    if this.start is None:
        return None, 0
    earlier = read_model(work / f"{this.start}.mdf")
    (part,) = earlier.parts
    weights = restacked(earlier.parts[part], this.blocks) if this.blocks else earlier.parts[part]
    if this.sizes:
        torch.manual_seed(this.plan.seed)
        fresh = SubbandGraph(this.sizes, this.plan.causal).state_dict()
        weights = widened(weights, {name: weight.numpy() for name, weight in fresh.items()})
    return weights, earlier.notes[part]["steps"]


def rounded(weight: Array) -> Array:
    """To the 8 significant bits with which bfloat16 trains it. The file then packs a sixth smaller."""
    return torch.tensor(weight).bfloat16().float().numpy().astype(np.float16)


def train_to(out: Path, trainer: Loop, part: str, architectures: dict[str, str], steps_before: int = 0) -> None:
    """Write a model of that one part. A checkpoint lies beside `out` until then."""
    checkpoint = out.with_suffix(".checkpoint")
    weights, notes = train_network(trainer, checkpoint)
    weights = {name: rounded(weight) for name, weight in weights.items()}
    notes["steps"] += steps_before
    model = Model(GENERAL_BANDS, {part: weights}, general=True, notes={part: notes}, architectures=architectures)
    with Outputs() as outputs:
        outputs.write(out, encode_model(model))
    checkpoint.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("round", choices=ROUNDS)
    parser.add_argument("work", type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="cores to use")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")

    plan = ROUNDS[args.round].plan
    start, steps_before = starting_point(ROUNDS[args.round], args.work)
    held_out = recordings(args.work / "corpus/held_out/speech")
    trainer = Trainer(plan, graph_for(plan, start), corpus_in(args.work / "corpus"), held_out, args.jobs)
    part = "causal-network" if plan.causal else "network"
    train_to(args.work / f"{args.round}.mdf", trainer, part, {part: NEWEST}, steps_before)


if __name__ == "__main__":
    main()
