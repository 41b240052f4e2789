"""mdfront train-step, which bin/train_enhancer.sh runs"""

import argparse
from pathlib import Path

from mdfront.cli.arguments import Parser
from mdfront.cli.logs import log
from mdfront.cli.step import add_step_options, step_job
from mdfront.cli.train import add_training_options

SUMMARY = "Train a model for enhance_feats.sh, as a step of a Kaldi recipe."
EXAMPLES = """example:
  train_enhancer.sh --cmd "$train_cmd" --mfcc-config conf/mfcc.conf data/train exp/mdfront"""


def add_arguments(parser: Parser) -> None:
    add_step_options(parser, "train_enhancer.sh", "DATA DIR")
    parser.add_argument("out", metavar="DIR", type=Path, help="gets final.mdf and log/")
    add_training_options(parser)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.step import train_step

    log.info("trained %s", train_step(step_job(args, nj=1, log_dir=None, feat_dir=None)))
