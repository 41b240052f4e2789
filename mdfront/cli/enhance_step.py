"""mdfront enhance-step, which bin/enhance_feats.sh runs"""

import argparse
from pathlib import Path

from mdfront.cli.arguments import (
    Parser,
    add_array_options,
    add_flag,
    add_number,
    add_pitch_options,
    add_source_options,
    chosen_array,
    filled,
)
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options, listing
from mdfront.cli.step import add_step_options, step_job
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.methods.options import Options
from mdfront.methods.table import IMPUTERS, MASKS

SUMMARY = "Enhance a data directory in parallel jobs, as a step of a Kaldi recipe."
EXAMPLES = f"""{listing(masks=MASKS, imputers=IMPUTERS)}

examples:
  enhance_feats.sh --nj 8 --cmd "$train_cmd" data/test data/test_enhanced
  enhance_feats.sh --mfcc-config conf/mfcc.conf data/test data/test_enhanced exp/enhance mfcc
  enhance_feats.sh --beamform --nj 8 data/meetings data/meetings_enhanced
  enhance_feats.sh --output audio data/test data/test_enhanced"""


def add_arguments(parser: Parser) -> None:
    add_step_options(parser, "enhance_feats.sh", "SRC-DATA DST-DATA [LOG-DIR [FEAT-DIR]]")
    parser.add_argument("out", metavar="DST-DATA", type=Path, help="the data directory to make")
    parser.add_argument("log_dir", metavar="LOG-DIR", type=Path, nargs="?", help="default: DST-DATA/log")
    parser.add_argument("feat_dir", metavar="FEAT-DIR", type=Path, nargs="?", help="default: DST-DATA/data")
    add_number(parser, "--nj", 4, 1, 100_000, "how many jobs")
    add_source_options(parser)
    add_array_options(parser)
    add_method_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--output", choices=(*KALDI_KINDS, "audio"), help="what to write (default: what was read)")
    add_pitch_options(group)
    add_flag(group, "--compress", "compress the features as Kaldi does", default=True)
    for name in ("--write-utt2num-frames", "--write-utt2dur"):
        add_flag(group, name, "accepted as make_fbank.sh does; the file is always written")


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.step import enhance_step

    filled(Options, args)  # A bad value is reported here, not by every job.
    count = enhance_step(step_job(args, array=chosen_array(args)))
    following = "Kaldi's step for features on" if args.output == "audio" else "steps/compute_cmvn_stats.sh"
    log.info("enhanced %d utterances. Before decoding, run %s %s", count, following, args.out)
