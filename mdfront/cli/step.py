"""What the two steps of a Kaldi recipe share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mdfront.cli.arguments import Parser, filled
from mdfront.features.kind_table import KALDI_KINDS

if TYPE_CHECKING:
    from mdfront.commands.step_flags import StepJob

_OWN = (
    "--nj",
    "--cmd",
    "--fbank-config",
    "--mfcc-config",
    "--plp-config",
    "--write-utt2num-frames",
    "--write-utt2dur",
    "--print-args",
)


def add_step_options(parser: Parser, script: str, arguments: str) -> None:
    parser.prog, parser.usage = script, f"{script} [options] {arguments}"
    parser.add_argument("data", metavar=arguments.split()[0], type=Path, help="a data directory; it is never changed")
    parser.add_argument("--cmd", default="run.pl", help="how to run jobs (default: run.pl, which needs no Kaldi)")
    for kind in KALDI_KINDS:
        parser.add_argument(f"--{kind}-config", metavar="FILE", help=f"the recipe's {kind}.conf, as for make_{kind}.sh")


def step_job(args: argparse.Namespace, **more: object) -> "StepJob":
    from mdfront.commands.step_flags import StepJob

    flags = [flag for flag in args.options_given if flag.partition("=")[0] not in _OWN]
    return filled(StepJob, args, flags=flags, **more)
