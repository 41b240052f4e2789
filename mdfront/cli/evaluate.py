"""mdfront evaluate"""

import argparse
import sys

from mdfront.cli.arguments import Parser, add_flag, filled
from mdfront.cli.logs import log

SUMMARY = "Compare masks with the oracle, and log-mels with clean ones."
EXAMPLES = """Prints one figure on each line. Percentages are of all cells; errors are in nats.

examples:
  mdfront evaluate --speech scp:speech.scp scp:enhanced.scp
  mdfront evaluate --speech scp:speech.scp --noise scp:noise.scp --mask-in ark:masks.ark"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] --speech RSPEC [FEATS]"
    parser.add_argument("features", nargs="?", metavar="FEATS", help="an rspecifier of log-mels to judge")
    parser.add_argument("--mask-in", metavar="RSPEC", help="masks to judge; a cell is reliable from 0.5")
    add_flag(parser, "--skip-bad", "warn of a bad utterance, count it and go on")
    group = parser.add_argument_group("the truth")
    group.add_argument("--speech", required=True, metavar="RSPEC", help="log-mels of the clean speech")
    group.add_argument("--noise", metavar="RSPEC", help="log-mels of the noise alone, for the oracle")
    group.add_argument(
        "--noisy", metavar="RSPEC", help="log-mels of the mixture: a baseline, and the oracle without --noise"
    )
    group.add_argument("--threshold", type=float, metavar="DB", help="the oracle's (default: -5)")
    group = parser.add_argument_group("Cerisara's experiments, which write FEATS for a recogniser")
    group.add_argument("--cost-of-imputing", metavar="WSPEC", help="with clean values in the reliable cells")
    group.add_argument("--cost-of-noise", metavar="WSPEC", help="with clean values in the unreliable cells")


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.evaluate import EvaluateJob, evaluate_all
    from mdfront.io.outputs import print_lines

    figures, tally = evaluate_all(filled(EvaluateJob, args))
    taken = any(text and text.endswith((":-", ":")) for text in (args.cost_of_imputing, args.cost_of_noise))
    lines = [f"{name} {value:.3f}" for name, value in figures.items()]
    if taken:
        print(*lines, sep="\n", file=sys.stderr)
    else:
        print_lines(lines)
    log.info("evaluated %s", tally)
