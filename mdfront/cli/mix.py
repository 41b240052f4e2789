"""mdfront mix"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_number, filled, within
from mdfront.cli.logs import log

SUMMARY = "Add noise to speech, and keep both parts of each mixture."
EXAMPLES = """OUT is a Kaldi data directory. It also has utt2cond, for mdfront score; speech.scp and noise.scp, for the
oracle mask; and cuts.jsonl.gz, for Lhotse. An SNR is that of the whole utterance, pauses included.

example:
  mdfront mix --snrs clean,10,0,-5 data/an4/test noises data/test_noisy"""


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(text.replace(",", " ").split()))


def snrs(text: str) -> list[float | None]:
    values = [None if word == "clean" else within(-60, 100, float)(word) for word in _names(text) or [""]]
    return list(dict.fromkeys(values))


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] SPEECH NOISES OUT"
    kinds = "a Lhotse manifest of cuts or recordings, a data directory, or a folder of audio"
    parser.add_argument("speech", metavar="SPEECH", help=kinds)
    parser.add_argument("noises", metavar="NOISES", help="the same")
    parser.add_argument("out", metavar="OUT", help="a new folder")
    parser.add_argument("--supervisions", metavar="FILE", help="the manifest that cuts SPEECH's recordings")
    parser.add_argument(
        "--snrs", type=snrs, default="20,15,10,5,0", metavar="LIST", help="in dB, or clean (default: 20,15,10,5,0)"
    )
    parser.add_argument("--only", type=_names, default=[], metavar="LIST", help="the noises to use (default: all)")
    add_flag(parser, "--once", "give each utterance one noise and SNR at random, rather than every one")
    parser.add_argument("--rate", type=within(1000, 384_000), metavar="HZ", help="default: that of the speech")
    add_number(parser, "--seed", 0, 0, 2**32 - 1, "chooses the stretches of noise")


def run(args: argparse.Namespace) -> None:
    from mdfront.corpora.mixing import MixJob, mix_all

    log.info("wrote %d mixtures to %s", mix_all(filled(MixJob, args)), args.out)
