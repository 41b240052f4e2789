"""mdfront enhance-cuts"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_jobs_option, filled, within
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options, listing, method_flags
from mdfront.methods.table import IMPUTERS, MASKS

SUMMARY = "Enhance the features of a Lhotse manifest of cuts."
EXAMPLES = f"""{listing(masks=MASKS, imputers=IMPUTERS)}

The oracle mask comes from a mixed cut's tracks. A cut without features gets them from its audio.

example:
  mdfront enhance-cuts cuts.jsonl.gz cuts_enhanced.jsonl.gz feats_enhanced"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] CUTS OUT STORAGE"
    parser.add_argument("manifest", metavar="CUTS", help="a manifest, as JSON lines, JSON or YAML")
    parser.add_argument("out", metavar="OUT", help="the manifest to write")
    parser.add_argument("storage", metavar="STORAGE", help="a new folder for the features, or that of a run to finish")
    parser.add_argument("--config", metavar="FILE", help="the YAML of the Fbank behind them (default: Lhotse's)")
    add_flag(parser, "--skip-bad", "warn of a bad cut, leave it out and go on")
    add_flag(parser, "--beamform", "join the channels of each MultiCut; a meeting gives a cut for each supervision")
    text = "the channel at which the talker is to be heard (default: the first good one)"
    parser.add_argument("--reference", type=within(0, 1023), metavar="N", help=text)
    add_jobs_option(parser)
    add_method_options(parser, sides=False)


def run(args: argparse.Namespace) -> None:
    from mdfront.corpora.cuts_file import ManifestJob, enhance_manifest

    log.info("enhanced %s", enhance_manifest(filled(ManifestJob, args, method=method_flags(args)), args.out))
