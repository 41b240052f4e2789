"""mdfront decode"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_jobs_option, add_numbers, filled
from mdfront.cli.logs import log
from mdfront.cli.scoring import METHODS, add_hearing_options, scorer_input_job
from mdfront.decoder.options import SearchOptions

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
    add_numbers(group, SearchOptions)
    group.add_argument("--transcripts", metavar="FILE", help="align to the words of this Kaldi text file")
    group = parser.add_argument_group("output")
    group.add_argument("--ctm", metavar="FILE", help="also write each word's start and duration")
    group.add_argument("--alignments", metavar="WSPEC", help="also write each frame's transition id; a file gets text")
    group.add_argument("--loglikes-out", metavar="WSPEC", help="also write the scores, for latgen-faster-mapped")
    group.add_argument(
        "--features-out", metavar="OUT", help="also write log-mels filled from the aligned states, as enhance would"
    )
    add_flag(group, "--count-imputed", "class-conditional: log the share of cells that it imputed, over all paths")
    add_jobs_option(group)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.decode import DecodeJob, decode_all
    from mdfront.recognition.recogniser import RecogniserOptions

    recogniser = filled(RecogniserOptions, args, search=filled(SearchOptions, args))
    job = filled(DecodeJob, args, scorer_input=scorer_input_job(args), recogniser=recogniser)
    log.info("decoded %s", decode_all(job))
