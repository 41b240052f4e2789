"""mdfront train"""

import argparse
import os

from mdfront.cli.arguments import Parser, add_flag, add_source_options, filled, within
from mdfront.cli.logs import log

SUMMARY = "Train a model on clean speech."
EXAMPLES = """An interrupted run with --noises leaves MODEL.checkpoint; the same command resumes from it.

examples:
  mdfront train data/train model.mdf
  mdfront train --noises noises/ data/train model.mdf
  mdfront train --noises noises/ --rooms rooms/ --jobs all data/train model.mdf"""


def _cores(text: str) -> int:
    if text != "all":
        return within(1, 256)(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] DATA MODEL"
    parser.add_argument(
        "input", metavar="DATA", help="clean speech: a data directory, or an rspecifier of features or audio"
    )
    parser.add_argument("model", metavar="MODEL", help="the file to write")
    add_training_options(parser)


def add_training_options(parser: Parser) -> None:
    parser.add_argument("--seed", type=within(0, 2**32 - 1), default=0, metavar="N", help="default: 0")
    add_source_options(parser)
    group = parser.add_argument_group("priors")
    group.add_argument(
        "--components", type=within(1, 4096), default=128, metavar="N", help="Gaussians in each mixture (default: 128)"
    )
    group.add_argument(
        "--max-frames",
        type=within(10, 10**8),
        default=300_000,
        metavar="N",
        help="fit to a random sample of so many (default: 300000)",
    )
    group.add_argument(
        "--exemplars",
        type=within(1, 20_000),
        default=2000,
        metavar="N",
        help="patches in the sparse imputer's dictionary (default: 2000)",
    )
    group.add_argument(
        "--exemplar-frames", type=within(1, 200), default=35, metavar="N", help="the length of each (default: 35)"
    )
    group.add_argument(
        "--exemplar-choice", choices=("clustered", "random"), default="clustered", help="default: clustered"
    )
    group = parser.add_argument_group("classifier and network (need audio)")
    group.add_argument("--noises", metavar="DIR", help="a folder of noise recordings to mix in; turns this training on")
    group.add_argument(
        "--rooms", metavar="DIR", help="a folder of impulse responses, whose echoes the network learns to remove"
    )
    group.add_argument(
        "--jobs", type=_cores, metavar="N", help="cores for the network, or all (default: OMP_NUM_THREADS, else 1)"
    )
    group.add_argument(
        "--steps",
        type=within(0, 10**8),
        default=400,
        metavar="N",
        help="of the network, which needs mdfront[train]; 0 skips it (default: 400, which suits adapting)",
    )
    group.add_argument(
        "--snr", type=within(-30, 60, float), metavar="DB", help="fit the classifier to one SNR (default: all)"
    )
    group.add_argument("--init", metavar="MODEL", help="the weights to start from (default: built in)")
    add_flag(group, "--from-scratch", "start from random weights")
    group.add_argument(
        "--variety",
        type=within(0, 1, float),
        default=0.4,
        metavar="X",
        help="0 to 1: how far to vary speed, pauses and channel (default: 0.4)",
    )
    add_flag(group, "--causal", "train the network that enhance --causal uses")


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.train import TrainJob, train_all
    from mdfront.priors.fitting.priors import PriorPlan
    from mdfront.runs.source import SourceOptions

    job = filled(TrainJob, args, source=filled(SourceOptions, args), priors=filled(PriorPlan, args))
    log.info("trained %s on %s", args.model, train_all(job))
