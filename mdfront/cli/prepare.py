"""mdfront prepare"""

import argparse
from pathlib import Path

from mdfront.cli.arguments import Parser, add_flag, add_jobs_option, within
from mdfront.cli.logs import log
from mdfront.errors import InputError
from mdfront.methods.table import CORPORA

SUMMARY = "Make a corpus's Lhotse manifests and Kaldi data directories."
EXAMPLES = """OUT gets CORPUS_recordings_SUBSET.jsonl.gz, CORPUS_supervisions_SUBSET.jsonl.gz and CORPUS/SUBSET/.
Audio that is not 16-bit WAV is copied as such into OUT/CORPUS/wav.

examples:
  mdfront prepare --download an4 downloads data
  mdfront prepare --wsj0-dir /corpora/wsj0 aurora4 /corpora/aurora4 data"""
_ONLY_FOR = {"wsj0_dir": "aurora4", "wsj1_dir": "wsj", "channel": "mc-wsj-av"}


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] CORPUS FOLDER OUT"
    parser.add_argument("corpus", metavar="CORPUS", choices=CORPORA, help=", ".join(CORPORA))
    parser.add_argument("folder", metavar="FOLDER", help="where the corpus is, at any depth")
    parser.add_argument("out", metavar="OUT", help="a folder, which may hold other corpora")
    add_flag(parser, "--download", "an4, fsdd: first fetch it into FOLDER, unless it is there")
    parser.add_argument("--wsj0-dir", metavar="DIR", help="aurora4: WSJ0, for the transcripts")
    parser.add_argument("--wsj1-dir", metavar="DIR", help="wsj: WSJ1, if it is not in FOLDER")
    parser.add_argument("--channel", type=within(1, 8), metavar="N", help="mc-wsj-av: of each array (default: 1)")
    add_jobs_option(parser)


def run(args: argparse.Namespace) -> None:
    more = {name: value for name in _ONLY_FOR if (value := getattr(args, name))}
    for name in more:
        if _ONLY_FOR[name] != args.corpus:
            raise InputError(f"--{name.replace('_', '-')} is for {_ONLY_FOR[name]}. Leave it out")
    from mdfront import corpora

    name, folder = args.corpus.replace("-", "_"), args.folder
    if args.download:
        if not hasattr(corpora, f"download_{name}"):
            raise InputError(f"{args.corpus} is licensed, and cannot be downloaded. Give the folder of your copy")
        folder = getattr(corpora, f"download_{name}")(folder)
    for subset, manifests in getattr(corpora, f"prepare_{name}")(folder, args.out, args.jobs, **more).items():
        log.info("%s has %d utterances", Path(args.out, name, subset), len(manifests["recordings"]))
