"""mdfront decode"""

import argparse

from mdfront.cli.arguments import Parser, add_jobs_option, add_source_options, filled, within
from mdfront.cli.logs import log
from mdfront.methods import SCORERS

SUMMARY = "Recognise log-mels with a Kaldi GMM system."
EXAMPLES = """cmvn_opts, splice_opts and final.mat are found beside MODEL.

example:
  mdfront decode --graph graph/HCLG.fst --words graph/words.txt tri1/final.mdl data/test hyp.txt"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] --graph FILE --words FILE MODEL DATA OUT"
    parser.add_argument("system", metavar="MODEL", help="a Kaldi GMM model, such as final.mdl")
    parser.add_argument("input", metavar="DATA", help="a data directory, or an rspecifier of log-mels or audio")
    parser.add_argument("out", metavar="OUT", help="the Kaldi text file to write, or - for standard output")
    parser.add_argument("--graph", required=True, metavar="FILE", help="HCLG.fst")
    parser.add_argument("--words", required=True, metavar="FILE", help="words.txt")
    add_source_options(parser)
    group = parser.add_argument_group("features")
    group.add_argument("--mfcc-config", metavar="FILE", help="the model's MFCCs (default: 13 cepstra with C0)")
    group.add_argument("--utt2spk", metavar="FILE", help="the speakers; a data directory brings its own")
    group = parser.add_argument_group("search")
    scorers = "; ".join(f"{name}: {method.summary}" for name, method in SCORERS.items())
    group.add_argument("--scorer", choices=SCORERS, default="plain", metavar="NAME", help=f"{scorers} (default: plain)")
    group.add_argument("--variance-in", metavar="RSPEC", help="the variances of DATA's log-mels, from mdfront enhance")
    group.add_argument(
        "--variance-scale",
        type=within(0, 100, float),
        default=0.3,
        metavar="X",
        help="multiplies those variances (default: 0.3)",
    )
    group.add_argument(
        "--acoustic-scale", type=within(1e-4, 100, float), default=1 / 15, metavar="X", help="default: 1/15"
    )
    group.add_argument("--beam", type=within(0.01, 1e6, float), default=16.0, metavar="X", help="default: 16")
    group.add_argument("--max-active", type=within(1, 2**31 - 1), default=7000, metavar="N", help="default: 7000")
    group.add_argument(
        "--alignments", metavar="FILE", help="also write each frame's transition id, as a Kaldi text archive"
    )
    add_jobs_option(group)


def run(args: argparse.Namespace) -> None:
    from mdfront.runs.decode import DecodeJob, decode_all
    from mdfront.runs.source import SourceOptions

    log.info("decoded %s", decode_all(filled(DecodeJob, args, source=filled(SourceOptions, args))))
