"""mdfront extract"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, filled, within
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options, listing, method_flags
from mdfront.methods.table import IMPUTERS, MASKS

SUMMARY = "Extract enhanced features of a Lhotse manifest of recordings, as `lhotse feat extract` does plain ones."
EXAMPLES = f"""{listing(masks=MASKS, imputers=IMPUTERS)}

example:
  mdfront extract -f enhanced_fbank.yaml -j 4 recordings.jsonl.gz feats"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] RECORDINGS DIR"
    parser.add_argument("manifest", metavar="RECORDINGS", help="a manifest, as JSON lines, JSON or YAML")
    parser.add_argument("storage", metavar="DIR", help="a new folder, for the features and feature_manifest.json.gz")
    text = "the YAML of an Fbank or an EnhancedFbank (default: Lhotse's Fbank)"
    parser.add_argument("-f", "--feature-manifest", "--config", dest="config", metavar="FILE", help=text)
    parser.add_argument("-r", "--root-dir", metavar="DIR", help="goes before each path in the manifest")
    text = "processes to use (default: 1)"
    parser.add_argument(
        "-j", "--num-jobs", "--jobs", dest="jobs", type=within(1, 256), default=1, metavar="N", help=text
    )
    add_flag(parser, "--skip-bad", "warn of a bad recording, leave it out and go on")
    add_method_options(parser, sides=False)


def run(args: argparse.Namespace) -> None:
    from mdfront.corpora.cuts_file import ManifestJob, extract_recordings

    log.info("enhanced %s", extract_recordings(filled(ManifestJob, args, method=method_flags(args)), args.root_dir))
