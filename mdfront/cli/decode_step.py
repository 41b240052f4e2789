"""mdfront decode-step, which bin/decode_missing.sh runs"""

import argparse
from pathlib import Path

from mdfront.cli.arguments import Parser, add_flag, add_number, add_stored_options, filled
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options
from mdfront.cli.scoring import METHODS, add_scorer_options
from mdfront.errors import InputError

SUMMARY = "Decode into lattices with any scorer, in the place of Kaldi's steps/decode.sh."
EXAMPLES = f"""{METHODS}

example:
  decode_missing.sh --scorer uncertainty --nj 8 --cmd "$decode_cmd" exp/tri1/graph data/test exp/tri1/decode"""
_RENAMED = {"--enhancer-model": "--model", "--feature-config": "--config"}  # Kaldi's script has those names.


def _add_kaldi_options(parser: Parser) -> None:
    """Those of steps/decode.sh, with its defaults."""
    parser.add_argument("--config", metavar="FILE", help="a recipe's decode.config, with lines such as beam=13")
    parser.add_argument("--cmd", default="run.pl", help="how to run jobs (default: run.pl)")
    add_number(parser, "--nj", 4, 1, 100_000, "how many jobs")
    parser.add_argument("--model", metavar="FILE", help="the GMM (default: final.mdl above DECODE-DIR)")
    parser.add_argument("--iter", metavar="NAME", help="take NAME.mdl in the place of final.mdl")
    parser.add_argument("--transform-dir", metavar="DIR", help="where the fMLLR transforms are, as trans.1 and on")
    add_number(parser, "--acwt", 0.083333, 1e-4, 100, "the acoustic scale, for pruning")
    add_number(parser, "--beam", 13.0, 0.01, 1e6, "the search's beam")
    add_number(parser, "--lattice-beam", 6.0, 0.01, 1e6, "the lattices' beam")
    add_number(parser, "--max-active", 7000, 1, 2**31 - 1, "the most paths to keep")
    add_number(parser, "--num-threads", 1, 1, 256, "processes that score frames in each job")
    add_number(parser, "--stage", 0, -100, 100, "above 0, only score the lattices that are there")
    parser.add_argument("--decode-extra-opts", default="", metavar="TEXT", help="for latgen-faster-mapped")
    parser.add_argument("--scoring-opts", default="", metavar="TEXT", help="for local/score.sh")
    parser.add_argument("--parallel-opts", metavar="TEXT", help="ignored, as in Kaldi")
    add_flag(parser, "--skip-scoring", "do not run local/score.sh")


def add_arguments(parser: Parser) -> None:
    parser.prog = "decode_missing.sh"
    parser.usage = "%(prog)s [options] GRAPH-DIR DATA DECODE-DIR"
    parser.add_argument("graph_dir", metavar="GRAPH-DIR", type=Path, help="has HCLG.fst and words.txt")
    parser.add_argument("data", metavar="DATA", type=Path, help="a data directory; it is never changed")
    parser.add_argument("out", metavar="DECODE-DIR", type=Path, help="gets lat.*.gz; the model is in its parent")
    _add_kaldi_options(parser)
    add_stored_options(group := parser.add_argument_group("input"))
    text = "the fbank.conf, mfcc.conf or plp.conf behind the stored features (default: the data directory's own)"
    group.add_argument("--feature-config", metavar="FILE", help=text)
    add_flag(group, "--skip-bad", "warn of a bad utterance, count it and go on")
    add_scorer_options(parser)
    add_method_options(parser, model_flag="--enhancer-model")


def _apply_config(args: argparse.Namespace, kaldi: Parser, given: set[str]) -> None:
    """As in Kaldi, the command line overrules the file, whose names for other scripts are passed over."""
    from mdfront.io.kaldi.config import read_assignments

    known = vars(kaldi.parse_args([]))
    for name, (where, value) in read_assignments(args.config).items():
        flag = "--" + name.replace("_", "-")
        if name in known and flag not in given and value:
            try:
                setattr(args, name, getattr(kaldi.parse_args([f"{flag}={value}"]), name))
            except argparse.ArgumentError as error:
                raise InputError(f"{where}: {error}. Mend the line") from None


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.decode_step import DecodeStepJob, decode_step

    _add_kaldi_options(kaldi := Parser(exit_on_error=False))
    given = [flag.partition("=") for flag in args.options_given]
    if args.config:
        _apply_config(args, kaldi, {name for name, _, _ in given})
    own = {"--" + name.replace("_", "-") for name in vars(kaldi.parse_args([]))}
    flags = [f"{_RENAMED.get(name, name)}={value}" for name, _, value in given if name not in own]
    decode_step(filled(DecodeStepJob, args, flags=flags))
    log.info("decoded %s into %s", args.data, args.out)
