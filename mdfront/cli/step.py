"""What the two steps of a Kaldi recipe share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mdfront.cli.arguments import Parser, filled

if TYPE_CHECKING:
    from mdfront.commands.step import StepJob

_OWN = ("--nj", "--cmd", "--mfcc-config", "--write-utt2num-frames", "--print-args")


def add_step_options(parser: Parser, script: str, arguments: str) -> None:
    parser.prog, parser.usage = script, f"{script} [options] {arguments}"
    parser.add_argument("data", metavar=arguments.split()[0], type=Path, help="a data directory; it is never changed")
    parser.add_argument("--cmd", default="run.pl", help="how to run jobs (default: run.pl, which needs no Kaldi)")
    parser.add_argument("--fbank-config", metavar="FILE", help="the recipe's fbank.conf; the same as --config")
    parser.add_argument("--mfcc-config", metavar="FILE", help="the recipe's mfcc.conf; the step then reads the audio")


def step_job(args: argparse.Namespace, *defaults: str, **more: object) -> "StepJob":
    from mdfront.commands.step import StepJob

    given = (flag.partition("=") for flag in args.options_given)
    flags = [f"{name.replace('--fbank-', '--')}={value}" for name, _, value in given if name not in _OWN]
    return filled(StepJob, args, flags=[*defaults, *flags], **more)
