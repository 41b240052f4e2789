"""mdfront decode"""

import argparse

from mdfront.cli.arguments import Parser, add_jobs_option, add_number, filled, within
from mdfront.cli.logs import log
from mdfront.cli.scoring import METHODS, add_hearing_options, scorer_input_job

SUMMARY = "Recognise or align speech with a GMM system."
EXAMPLES = f"""{METHODS}

cmvn_opts, splice_opts and final.mat are found beside MODEL. The plain scorer enhances DATA first if a
method is named.

example:
  mdfront decode --graph graph/HCLG.fst --words graph/words.txt tri1/final.mdl data/test hyp.txt"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] --graph FILE --words FILE MODEL DATA OUT"
    add_hearing_options(parser)
    parser.add_argument("out", metavar="OUT", help="a file or wspecifier for the words, or - for standard output")
    parser.add_argument("--graph", required=True, metavar="FILE", help="HCLG.fst, or a command that ends in |")
    parser.add_argument("--words", required=True, metavar="FILE", help="words.txt")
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
    group = parser.add_argument_group("output")
    group.add_argument("--ctm", metavar="FILE", help="also write each word's start and duration")
    group.add_argument("--alignments", metavar="WSPEC", help="also write each frame's transition id; a file gets text")
    group.add_argument("--loglikes-out", metavar="WSPEC", help="also write the scores, for latgen-faster-mapped")
    group.add_argument(
        "--features-out", metavar="OUT", help="also write log-mels filled from the aligned states, as enhance would"
    )
    add_jobs_option(group)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.decode import DecodeJob, decode_all
    from mdfront.commands.recogniser import SearchOptions

    job = filled(DecodeJob, args, scorer_input=scorer_input_job(args), search=filled(SearchOptions, args))
    log.info("decoded %s", decode_all(job))
