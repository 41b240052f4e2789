"""mdfront decode"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_jobs_option, add_number, add_source_options, filled, within
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options, listing, method_flags
from mdfront.methods.table import IMPUTERS, MASKS, SCORERS

SUMMARY = "Recognise or align speech with a GMM system."
EXAMPLES = f"""{listing(scorers=SCORERS, masks=MASKS, imputers=IMPUTERS)}

cmvn_opts, splice_opts and final.mat are found beside MODEL. The plain scorer enhances DATA first if a
method is named.

example:
  mdfront decode --graph graph/HCLG.fst --words graph/words.txt tri1/final.mdl data/test hyp.txt"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] --graph FILE --words FILE MODEL DATA OUT"
    parser.add_argument("system", metavar="MODEL", help="a GMM model, such as final.mdl")
    parser.add_argument("input", metavar="DATA", help="a data directory, or an rspecifier of log-mels or audio")
    parser.add_argument("out", metavar="OUT", help="the Kaldi text file to write, or - for standard output")
    parser.add_argument("--graph", required=True, metavar="FILE", help="HCLG.fst")
    parser.add_argument("--words", required=True, metavar="FILE", help="words.txt")
    add_source_options(parser)
    group = parser.add_argument_group("features")
    group.add_argument(
        "--mfcc-config", metavar="FILE", help="the model's MFCCs (default: mfcc.conf beside it, else 13 with C0)"
    )
    group.add_argument("--utt2spk", metavar="FILE", help="the speakers; a data directory brings its own")
    group = parser.add_argument_group("scorer")
    group.add_argument("--scorer", choices=SCORERS, default="plain", metavar="NAME", help="see below (default: plain)")
    group.add_argument("--variance-in", metavar="RSPEC", help="uncertainty: DATA is enhanced, and has these variances")
    add_number(group, "--variance-scale", 1.5, 0, 100, "uncertainty: multiplies the variances")
    add_number(group, "--alpha", 1.0, 0, 10, "class-conditional: replace cells above this multiple of the mean")
    add_number(group, "--beta", 0.8, 0, 1, "class-conditional: how far to move them to the mean")
    add_flag(group, "--imputed-deltas", "class-conditional: take deltas of the imputer's estimate", default=True)
    group = parser.add_argument_group("search")
    group.add_argument(
        "--acoustic-scale",
        type=within(1e-4, 100, float),
        metavar="X",
        help="multiplies the log-likelihoods (default: 1/15; for a model of log-mels, times 13 over the bands)",
    )
    add_number(group, "--word-penalty", 0.0, -100, 100, "a cost for each word, against insertions")
    add_number(group, "--beam", 16.0, 0.01, 1e6, "drop paths that cost this much more than the best")
    add_number(group, "--max-active", 7000, 1, 2**31 - 1, "the most paths to keep")
    group.add_argument("--transcripts", metavar="FILE", help="align to the words of this Kaldi text file")
    add_method_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--ctm", metavar="FILE", help="also write each word's start and duration")
    group.add_argument("--alignments", metavar="FILE", help="also write each frame's transition id, as a text archive")
    group.add_argument(
        "--features-out", metavar="OUT", help="also write log-mels filled from the aligned states, as enhance would"
    )
    add_jobs_option(group)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.decode import DecodeJob, decode_all
    from mdfront.commands.recogniser import SystemOptions
    from mdfront.decoder.scorers.scorer import ScorerOptions
    from mdfront.runs.source import SourceOptions

    source, system, scoring = filled(SourceOptions, args), filled(SystemOptions, args), filled(ScorerOptions, args)
    job = filled(DecodeJob, args, source=source, method=method_flags(args), system=system, scoring=scoring)
    log.info("decoded %s", decode_all(job))
