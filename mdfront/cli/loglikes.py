"""mdfront loglikes"""

import argparse

from mdfront.cli.arguments import Parser, add_jobs_option
from mdfront.cli.logs import log
from mdfront.cli.scoring import METHODS, add_hearing_options, scorer_input_job

SUMMARY = "Write any scorer's log-likelihoods without a search, for Kaldi's latgen-faster-mapped."
EXAMPLES = f"""{METHODS}

example:
  mdfront loglikes --scorer uncertainty tri1/final.mdl data/test ark:loglikes.ark"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] MODEL DATA OUT"
    add_hearing_options(parser)
    parser.add_argument("out", metavar="OUT", help="a wspecifier, for a matrix of frames by pdfs for each utterance")
    add_jobs_option(parser)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.decode import score_frames

    log.info("scored %s", score_frames(scorer_input_job(args), args.out, args.skip_bad))
