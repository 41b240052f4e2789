"""mdfront features"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_run_options, add_source_options, chosen_pitch, filled, within
from mdfront.cli.logs import log
from mdfront.features.kind_table import KINDS

SUMMARY = "Compute Kaldi's fbank, MFCC or PLP features from audio."
EXAMPLES = """examples:
  mdfront features --config conf/fbank.conf scp:wav.scp ark,scp:feats.ark,feats.scp
  mdfront features --type mfcc --cmvn speaker --deltas 2 data/test data/test_mfcc"""
_AUDITORY = ("--filterbank=gammatone", "--num-mel-bins=64", "--low-freq=50", "--preemphasis-coefficient=0")


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] IN OUT"
    parser.add_argument("input", metavar="IN", help="an rspecifier of audio, a data directory, or an audio file")
    parser.add_argument("out", metavar="OUT", help="a wspecifier, or a new data directory if IN is one")
    add_source_options(parser, features=False)
    group = parser.add_argument_group("output")
    group.add_argument(
        "--type",
        choices=(*KINDS, "auditory"),
        help="auditory is 64 gammatone channels (default: what --config is for, else fbank)",
    )
    group.add_argument(
        "--cmvn",
        choices=("none", "utterance", "speaker"),
        default="none",
        help="whose mean to subtract (default: none)",
    )
    add_flag(group, "--norm-vars", "with --cmvn, also scale to unit variance")
    group.add_argument(
        "--deltas",
        type=within(0, 4),
        default=0,
        metavar="ORDER",
        help="append deltas, after any --cmvn; Kaldi's usual is 2",
    )
    add_run_options(group)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.features import FeaturesJob, compute_all
    from mdfront.runs.source import SourceOptions

    if args.type == "auditory":
        args.type, args.settings = "fbank", [*_AUDITORY, *args.settings]
    job = filled(FeaturesJob, args, source=filled(SourceOptions, args, input_type="audio"), pitch=chosen_pitch(args))
    log.info("computed the features of %s", compute_all(job))
