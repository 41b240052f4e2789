"""Train the built-in refiner on the audio from gather.py, behind a trained network.

    train_refiner.py NETWORK WORK

WORK/corpus holds the audio. It writes WORK/refiner.mdf, and keeps a checkpoint beside that, from which it resumes.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from refiner_examples import Enhance, Estimate
from refiner_trainer import RefinerTrainer
from train_networks import PLAN, corpus_in, recordings, train_to

from mdfront.arrays import Array
from mdfront.enhancer.enhancer import Enhancer
from mdfront.io.model_file import read_model
from mdfront.methods.options import Options
from mdfront.models.model import Model
from mdfront.network.training import RATE
from mdfront.priors.parts import REFINER
from mdfront.waveform.refiner.graph import RefinerGraph
from mdfront.waveform.stft import audio_config

REFINER_PLAN = replace(PLAN, steps=20000, learning_rate=4e-3, room_share=0.25)


def enhancing(model: Model) -> Enhance:
    """Return a function that runs the model's network as it is run for audio out."""
    config = audio_config(RATE)
    enhancers = {dry: Enhancer(config, model=model, options=Options(dereverberate=dry)) for dry in (False, True)}

    def enhance(samples: Array, dereverberate: bool) -> Estimate:
        noisy, result = enhancers[dereverberate].resynthesis(config).estimate(samples, RATE, 0, {})
        assert result.variance is not None
        return Estimate(np.exp((result.log_mel - noisy) / 2), np.sqrt(result.variance))

    return enhance


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("network", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="cores to use")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")

    torch.manual_seed(PLAN.seed)
    corpus, held_out = corpus_in(args.work / "corpus"), recordings(args.work / "corpus/held_out/speech")
    enhance = enhancing(read_model(args.network))
    trainer = RefinerTrainer(REFINER_PLAN, RefinerGraph(), corpus, held_out, enhance, args.jobs)
    train_to(args.work / "refiner.mdf", trainer, REFINER, architectures={})


if __name__ == "__main__":
    main()
