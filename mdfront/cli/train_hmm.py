"""mdfront train-hmm"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_source_options, filled, within
from mdfront.cli.logs import log

SUMMARY = "Train a GMM recogniser, without Kaldi."
EXAMPLES = """examples:
  mdfront train-hmm --type fbank data/train exp/words
  mdfront train-hmm --lexicon lexicon.txt data/train exp/mono"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] DATA SYSTEM"
    parser.add_argument("input", metavar="DATA", help="a data directory, or an rspecifier of log-mels or audio")
    parser.add_argument("out", metavar="SYSTEM", help="a new folder, for final.mdl and the files that go with it")
    parser.add_argument("--text", metavar="FILE", help="the transcripts; a data directory brings its own")
    add_source_options(parser)
    group = parser.add_argument_group("features")
    group.add_argument("--type", choices=("mfcc", "fbank"), default="mfcc", help="what to model (default: mfcc)")
    group.add_argument("--mfcc-config", metavar="FILE", help="the MFCCs (default: 13 cepstra with C0)")
    group.add_argument("--deltas", type=within(0, 3), default=2, metavar="ORDER", help="default: 2")
    add_flag(group, "--norm-means", "subtract each speaker's mean (default: for MFCCs only)", default=None)
    group = parser.add_argument_group("models")
    group.add_argument("--lexicon", metavar="FILE", help="model its phones (default: model whole words)")
    group.add_argument("--states", type=within(1, 64), metavar="N", help="default: 8 for a word, 3 for a phone")
    group.add_argument(
        "--gaussians", type=within(1, 256), default=10, metavar="N", help="the most in a state (default: 10)"
    )
    group.add_argument("--iterations", type=within(2, 1000), default=25, metavar="N", help="default: 25")
    add_flag(group, "--silence", "allow a pause before, between and after words", default=True)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.train_hmm import TrainHmmJob, train_system
    from mdfront.runs.source import SourceOptions

    log.info("trained %s on %s", args.out, train_system(filled(TrainHmmJob, args, source=filled(SourceOptions, args))))
