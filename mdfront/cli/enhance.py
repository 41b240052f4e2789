"""mdfront enhance"""

import argparse

from mdfront.cli.arguments import (
    Parser,
    add_array_options,
    add_run_options,
    add_source_options,
    chosen_array,
    chosen_pitch,
    filled,
)
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options, listing, method_flags
from mdfront.features.kind_table import KINDS
from mdfront.methods.table import IMPUTERS, MASKS

SUMMARY = "Reconstruct the log-mel cells that noise has drowned."
EXAMPLES = f"""{listing(masks=MASKS, imputers=IMPUTERS)}

examples:
  mdfront enhance noisy.wav clean.wav
  mdfront enhance --jobs 4 recordings/ cleaned/
  mdfront enhance --beamform array.wav clean.wav
  mdfront enhance noisy.wav ark,t:enhanced.txt
  mdfront enhance --input-type whisper noisy.npy enhanced.npy
  mdfront enhance data/test data/test_enhanced
  mdfront enhance --config conf/fbank.conf scp:feats.scp ark,scp:out.ark,out.scp"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] IN [IN ...] OUT"
    text = "recordings, a folder of them, a data directory, a .npy file, or an rspecifier of features or audio"
    parser.add_argument("input", metavar="IN", help=text)
    text = "a .wav, .flac or .npy file, a folder, a wspecifier, or a new data directory if IN is one"
    parser.add_argument("out", metavar="OUT", help=text)
    parser.set_defaults(more_words=[])
    add_source_options(parser)
    add_array_options(parser)
    add_method_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument(
        "--output",
        choices=(*KINDS, "audio"),
        help="what to write (default: features of the kind that was read)",
    )
    group.add_argument(
        "--mfcc-config",
        metavar="FILE",
        help="the settings of MFCC or PLP output (default: --config's, else 13 cepstra with C0)",
    )
    text = "bits in a sample of audio output (default: the input's, and at least 16)"
    group.add_argument("--bits", type=int, choices=(16, 24, 32), help=text)
    group.add_argument("--mask-out", metavar="WSPEC", help="also write the masks")
    group.add_argument("--variance-out", metavar="WSPEC", help="also write the variance of each log-mel")
    add_run_options(group)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.enhance import EnhanceJob, enhance_all
    from mdfront.commands.enhance_audio import enhance_recordings, wants_audio
    from mdfront.runs.source import SourceOptions

    words = [args.out, *args.more_words]
    args.more_inputs, args.out = words[:-1], words[-1]
    source = filled(SourceOptions, args, array=chosen_array(args))
    job = filled(EnhanceJob, args, source=source, method=method_flags(args), pitch=chosen_pitch(args))
    log.info("enhanced %s", enhance_recordings(job) if wants_audio(job) else enhance_all(job))
