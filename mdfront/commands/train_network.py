"""Training a network, with progress and a checkpoint."""

import json
import logging
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.io.inputs import open_file
from mdfront.io.npz import encode_npz, read_npz
from mdfront.io.outputs import Outputs
from mdfront.jobs.progress import progress_bar
from mdfront.network.training import RATE
from mdfront.network.training.loop import Loop

log = logging.getLogger(__name__)

_REPORT_EVERY = 250  # steps


def _resume(trainer: Loop, checkpoint: Path, identity: dict[str, Any]) -> None:
    with open_file(checkpoint) as stream, blaming(checkpoint):
        header, arrays = read_npz(stream)
        if header != json.loads(json.dumps(identity)):
            raise InputError(
                "this checkpoint is of a run with other data or options. Repeat that command, or delete the file"
            )
        try:
            trainer.resume(arrays)
        except (KeyError, ValueError, IndexError, RuntimeError):
            raise InputError("this checkpoint is damaged. Delete it") from None
    log.info("resuming from step %d of %s", trainer.step, checkpoint)


def train_network(trainer: Loop, checkpoint: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """Train to the end, and return the weights and notes on the run. The caller deletes the checkpoint."""
    plan, corpus = trainer.plan, trainer.corpus
    samples = [sum(map(len, group)) for group in (corpus.speech, corpus.noises, corpus.rooms)]
    size = sum(weight.numel() for weight in trainer.graph.parameters())
    identity = {"plan": asdict(plan), "samples": samples, "weights": size}
    if checkpoint.exists():
        _resume(trainer, checkpoint, identity)
    validation, losses, began, first = trainer.validate(), [], time.monotonic(), trainer.step
    log.info("training on the %s; validation loss %.4f", trainer.device.type.upper(), validation)
    with progress_bar(plan.steps, "steps", trainer.step) as bar:
        while trainer.step < plan.steps:
            losses.append(trainer.advance())
            bar.update()
            if trainer.step % _REPORT_EVERY == 0 or trainer.step == plan.steps:
                validation = trainer.validate()
                left = (time.monotonic() - began) / (trainer.step - first) * (plan.steps - trainer.step) / 60
                report = "step %d of %d: loss %.4f, validation loss %.4f; %.0f min to go"
                log.info(report, trainer.step, plan.steps, np.mean(losses), validation, left)
                losses.clear()
                with Outputs() as outputs:
                    outputs.write(checkpoint, encode_npz(identity, trainer.state()))
    weights = {name: weight.astype(np.float16) for name, weight in trainer.weights().items()}
    minutes = round(sum(map(len, corpus.speech)) / RATE / 60, 1)
    return weights, {
        "steps": plan.steps,
        "seed": plan.seed,
        "minutes of speech": minutes,
        "rooms": len(corpus.rooms),
        "validation loss": round(validation, 4),
    }
