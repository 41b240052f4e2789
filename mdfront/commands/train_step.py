"""The step of a Kaldi recipe that trains a model."""

import logging
from pathlib import Path

from mdfront.commands.steps import check_folders, input_flags
from mdfront.errors import InputError
from mdfront.flags.declaring import converted, spelled
from mdfront.flags.steps import TrainStepFlags
from mdfront.flags.training import TrainFlags
from mdfront.jobs.launcher import MDFRONT, Launcher, why_failed

log = logging.getLogger(__name__)


def train_step(flags: TrainStepFlags) -> None:
    """Train a model in one job of the recipe's launcher."""
    launcher, model = Launcher(flags.cmd), Path(flags.out, "final.mdf")
    check_folders(Path(flags.input), model.parent)
    configs, input_type = input_flags(flags)
    configs = tuple(dict.fromkeys(filter(None, (*configs, flags.cepstral_config))))
    job = converted(flags, TrainFlags, out=str(model), config=configs, input_type=input_type, print_args=True)
    succeeded, (path,) = launcher.run([[*MDFRONT, "train", *spelled(job)]], model.parent / "log", "train")
    if not (succeeded and model.is_file()):
        raise InputError(f"training failed: {why_failed(path)}")
    log.info("trained %s", model)
