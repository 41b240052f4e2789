"""Train the built-in refiner on the audio from gather.py, behind a trained network.

    train_refiner.py NETWORK CORPUS OUT

It keeps a checkpoint beside the model file OUT, from which it resumes.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from refiner_examples import Enhance, Estimate
from refiner_trainer import RefinerTrainer
from train_networks import PLAN, corpus_in, recordings, train_to, training_parser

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
    parser = training_parser(__doc__)
    for name in ("network", "corpus", "out"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()

    plan = replace(REFINER_PLAN, steps=args.steps or REFINER_PLAN.steps)
    torch.manual_seed(plan.seed)
    corpus, held_out = corpus_in(args.corpus), recordings(args.corpus / "held_out/speech")
    enhance = enhancing(read_model(args.network))
    trainer = RefinerTrainer(plan, RefinerGraph(), corpus, held_out, enhance, args.jobs)
    train_to(args.out, trainer, REFINER, architectures={})


if __name__ == "__main__":
    main()
