"""mdfront graph"""

import argparse

from mdfront.cli.arguments import Parser, filled
from mdfront.cli.logs import log

SUMMARY = "Make a decoding graph for a recogniser from train-hmm."
EXAMPLES = """Without a grammar, any word of the lexicon may follow any other.

example:
  mdfront graph --arpa bigram.arpa.gz exp/mono exp/mono/graph"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] SYSTEM GRAPH"
    parser.add_argument("system", metavar="SYSTEM", help="a folder from mdfront train-hmm")
    parser.add_argument("out", metavar="GRAPH", help="a new folder, for HCLG.fst and words.txt")
    parser.add_argument("--lexicon", metavar="FILE", help="default: the one that it was trained with")
    grammar = parser.add_argument_group("grammar").add_mutually_exclusive_group()
    grammar.add_argument("--arpa", metavar="FILE", help="a unigram or bigram language model")
    grammar.add_argument("--word-pairs", metavar="FILE", help="Resource Management's wp_gram.txt")
    grammar.add_argument("--word-list", metavar="FILE", help="loop over these words only, one on each line")


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.graph import GraphJob, make_graph

    log.info("%s has %s", args.out, make_graph(filled(GraphJob, args)))
