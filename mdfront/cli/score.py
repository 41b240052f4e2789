"""mdfront score"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_text_column_option, filled
from mdfront.cli.logs import printable

SUMMARY = "Count word errors."
EXAMPLES = """wer is in percent; low and high are its 95% bootstrap interval.

example:
  mdfront score --conditions utt2cond data/test hyp.txt"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] REFERENCE HYPOTHESES"
    parser.add_argument(
        "reference",
        metavar="REFERENCE",
        help="a Kaldi text file, CSV or TSV, a data directory, or a folder of transcripts",
    )
    parser.add_argument("hypotheses", metavar="HYPOTHESES", help="likewise")
    parser.add_argument(
        "--conditions", metavar="FILE", help="lines of an utterance and its conditions, such as: utt1 babble 5dB"
    )
    add_flag(parser, "--allow-missing", "count the words of an utterance without a hypothesis as deleted")
    add_flag(parser, "--normalise", "count no errors for case, punctuation, tags, and English numbers and spellings")
    parser.add_argument(
        "--language", metavar="CODE", help="normalise for this language (default: English if it looks so)"
    )
    add_text_column_option(parser)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.score import HEADINGS, ScoreJob, score_table
    from mdfront.io.outputs import print_lines

    rows = [HEADINGS, *score_table(filled(ScoreJob, args))]
    width = max(len(printable(row[0])) for row in rows)
    widths = [max(7, len(title)) for title in HEADINGS[1:]]
    print_lines(" ".join([printable(name).ljust(width), *map(str.rjust, cells, widths)]) for name, *cells in rows)
