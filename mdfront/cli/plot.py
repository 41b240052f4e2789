"""mdfront plot"""

import argparse

from mdfront.cli.arguments import Parser, add_array_options, add_flag, add_source_options, chosen_array, filled
from mdfront.cli.method import add_clean_option, add_method_options, listing, method_flags
from mdfront.errors import InputError
from mdfront.methods.table import IMPUTERS, MASKS

SUMMARY = "Draw what enhancement does to an utterance, or word errors against SNR."
EXAMPLES = f"""{listing(masks=MASKS, imputers=IMPUTERS)}

examples:
  mdfront plot noisy.wav picture.png
  mdfront plot --utterance utt1 --compare learned --compare snr+cluster data/test picture.svg
  mdfront plot --word-errors noisy.score enhanced.score errors.pdf"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] IN OUT\n       %(prog)s --word-errors TABLE [TABLE ...] OUT"
    parser.add_argument("inputs", nargs="+", metavar="IN", help="as for mdfront enhance")
    parser.add_argument("out", metavar="OUT", help="a .png, .svg or .pdf file")
    group = parser.add_argument_group("picture")
    group.add_argument("--utterance", metavar="KEY", help="which to draw (default: the first)")
    group.add_argument(
        "--compare", action="append", default=[], metavar="MASK[+IMPUTER]", help="give once for each column"
    )
    add_clean_option(group)
    add_flag(group, "--word-errors", "the inputs are tables from mdfront score, with conditions such as 5dB")
    add_source_options(parser)
    add_array_options(parser)
    add_method_options(parser)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.plot import PlotJob, plot_one, plot_scores
    from mdfront.runs.source import SourceOptions

    if args.word_errors:
        plot_scores(args.inputs, args.out)
    elif len(args.inputs) > 1:
        raise InputError("several inputs were given. Give one, or add --word-errors if they are tables of scores")
    else:
        source = filled(SourceOptions, args, input=args.inputs[0], array=chosen_array(args))
        plot_one(filled(PlotJob, args, source=source, method=method_flags(args)))
