"""The options that choose a scorer, for every command that reads a GMM system."""

import argparse
from typing import TYPE_CHECKING

from mdfront.cli.arguments import (
    Parser,
    add_array_options,
    add_flag,
    add_numbers,
    add_source_options,
    chosen_array,
    filled,
)
from mdfront.cli.method import add_method_options, listing, method_flags
from mdfront.decoder.options import ScorerOptions
from mdfront.methods.table import IMPUTERS, MASKS, SCORERS

if TYPE_CHECKING:
    from mdfront.commands.scorer_input import ScorerInputJob

METHODS = listing(scorers=SCORERS, masks=MASKS, imputers=IMPUTERS)


def add_scorer_options(parser: Parser) -> None:
    group = parser.add_argument_group("scorer")
    text = "the model's MFCCs or PLPs (default: a config beside it, else the input's, else 13 MFCCs with C0)"
    group.add_argument("--mfcc-config", metavar="FILE", help=text)
    group.add_argument("--scorer", choices=SCORERS, default="plain", metavar="NAME", help="see below (default: plain)")
    group.add_argument("--variance-in", metavar="RSPEC", help="uncertainty: DATA is enhanced, and has these variances")
    add_numbers(group, ScorerOptions)
    add_flag(group, "--imputed-deltas", "class-conditional: take deltas of the imputer's estimate", default=True)


def add_hearing_options(parser: Parser) -> None:
    parser.add_argument("system", metavar="MODEL", help="a GMM model, such as final.mdl, or a command that ends in |")
    parser.add_argument("input", metavar="DATA", help="a data directory, or an rspecifier of features or audio")
    parser.add_argument("--model-dir", metavar="DIR", help="where cmvn_opts and final.mat are (default: beside MODEL)")
    parser.add_argument("--transforms", metavar="RSPEC", help="fMLLR transforms, by speaker or by utterance")
    add_source_options(parser)
    add_array_options(parser)
    add_scorer_options(parser)
    add_method_options(parser)


def scorer_input_job(args: argparse.Namespace) -> "ScorerInputJob":
    from mdfront.commands.scorer_input import ScorerInputJob
    from mdfront.recognition.acoustics import SystemOptions
    from mdfront.runs.source import SourceOptions

    source = filled(SourceOptions, args, array=chosen_array(args))
    system, scoring = filled(SystemOptions, args), filled(ScorerOptions, args)
    return filled(ScorerInputJob, args, source=source, method=method_flags(args), system=system, scoring=scoring)
