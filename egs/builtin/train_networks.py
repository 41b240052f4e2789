"""Train one of the built-in networks on the audio from gather.py.

train_networks.py network CORPUS OUT           from scratch
train_networks.py causal-network CORPUS OUT    from OUT/network.mdf
"""

import argparse
import logging
from pathlib import Path

import soundfile

from mdfront.arrays import Array
from mdfront.io.model_file import encode_model, read_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import GENERAL_BANDS, Model
from mdfront.runs.train_network import train_network
from mdfront.training.network import Plan

PLANS = {
    "network": Plan(steps=11000, learning_rate=3e-3, variety=1, config=None, causal=False, seed=0),
    "causal-network": Plan(steps=8000, learning_rate=2e-3, variety=1, config=None, causal=True, seed=1),
}


def recordings(folder: Path) -> list[Array]:
    return [soundfile.read(path, dtype="int16")[0] for path in sorted(folder.iterdir())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=PLANS)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    plan, checkpoint = PLANS[args.part], args.corpus / f"{args.part}.checkpoint"
    start = read_model(args.out / "network.mdf").parts["network"] if plan.causal else None
    speech, held_out, noises = (recordings(args.corpus / name) for name in ("speech", "held_out/speech", "noise"))
    weights, notes = train_network(plan, speech, held_out, noises, start, checkpoint)
    model = Model(GENERAL_BANDS, {args.part: weights}, general=True, notes={args.part: notes})
    with Outputs() as outputs:
        outputs.write(args.out / f"{args.part}.mdf", encode_model(model))
    checkpoint.unlink()


if __name__ == "__main__":
    main()
