"""mdfront info"""

import argparse

from mdfront.cli.arguments import Parser

SUMMARY = "Describe a model."
EXAMPLES = """examples:
  mdfront info
  mdfront info model.mdf"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [MODEL]"
    parser.add_argument(
        "model", nargs="?", metavar="MODEL", help="from mdfront train, or a Kaldi .dubm (default: built in)"
    )


def run(args: argparse.Namespace) -> None:
    from mdfront.io.model_file import describe_model, load_model
    from mdfront.io.outputs import print_lines

    print_lines([describe_model(load_model(args.model))])
