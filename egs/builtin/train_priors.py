"""Train the built-in priors on the LibriSpeech speakers from gather.py, and the classifier on all its audio.

train_priors.py CORPUS OUT
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile

from mdfront.features.extract import analyse
from mdfront.io.model_file import encode_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import GENERAL_BANDS, Model
from mdfront.priors.fitting.classifier import fit_classifier
from mdfront.priors.fitting.priors import PriorPlan, PriorTrainer

PLAN = PriorPlan(
    components=128, max_frames=250_000, exemplars=2000, exemplar_frames=35, exemplar_choice="clustered", seed=0
)
UTTERANCE_FRAMES = 400  # each stretch has a level of its own, as users' utterances do


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    trainer, paths = PriorTrainer(GENERAL_BANDS, PLAN), sorted(args.corpus.glob("speech/librispeech-*"))
    for path in paths:
        log_mel = analyse(soundfile.read(path, dtype="float32")[0], GENERAL_BANDS).log_mel
        for stretch in np.array_split(log_mel, max(1, len(log_mel) // UTTERANCE_FRAMES)):
            trainer.add(stretch)
    parts = trainer.fit()
    parts["full"] = {name: array.astype(np.float16) for name, array in parts["full"].items()}
    speech, noises = (
        [soundfile.read(path, dtype="int16")[0] for path in sorted(args.corpus.glob(f"{kind}/*"))]
        for kind in ("speech", "noise")
    )
    parts["classifier"] = fit_classifier(speech, noises, GENERAL_BANDS, variety=1, snr=None, seed=PLAN.seed)
    notes = {"priors": {"speakers": len(paths), "frames": trainer.frames.seen, "seed": PLAN.seed}}
    with Outputs() as outputs:
        outputs.write(args.out / "priors.mdf", encode_model(Model(GENERAL_BANDS, parts, general=True, notes=notes)))


if __name__ == "__main__":
    main()
