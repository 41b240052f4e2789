"""mdfront enhance"""

import argparse

from mdfront.cli.arguments import Parser, add_flag, add_method_options, add_run_options, add_source_options, filled
from mdfront.cli.logs import log
from mdfront.methods import IMPUTERS, MASKS
from mdfront.options import Options

SUMMARY = "Reconstruct the log-mel cells that noise has drowned."
EXAMPLES = "\n\n".join(
    [
        *(
            "\n".join([f"{title}:", *(f"  {name:17}{method.summary}" for name, method in table.items())])
            for title, table in (("masks", MASKS), ("imputers", IMPUTERS))
        ),
        """examples:
  mdfront enhance noisy.wav ark,t:enhanced.txt
  mdfront enhance data/test data/test_enhanced
  mdfront enhance --config conf/fbank.conf scp:feats.scp ark,scp:out.ark,out.scp""",
    ]
)


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] IN OUT"
    parser.add_argument(
        "input", metavar="IN", help="an rspecifier of features or audio, a data directory, or an audio file"
    )
    parser.add_argument("out", metavar="OUT", help="a wspecifier, or a new data directory if IN is one")
    add_source_options(parser)
    group = parser.add_argument_group("method")
    group.add_argument("--model", metavar="FILE", help="from mdfront train, or a Kaldi .dubm (default: built in)")
    group.add_argument("--mask", choices=MASKS, metavar="NAME", help="see below (default: learned)")
    group.add_argument(
        "--imputer",
        choices=IMPUTERS,
        metavar="NAME",
        help="see below (default: learned; soft-mean for a model of priors alone)",
    )
    group.add_argument("--speech", metavar="RSPEC", help="log-mels of the clean speech, for the oracle mask")
    group.add_argument("--noise", metavar="RSPEC", help="log-mels of the noise alone, for the oracle mask")
    group.add_argument(
        "--denoised", metavar="RSPEC", help="log-mels of another denoiser's output, for the denoised mask"
    )
    group.add_argument("--mask-in", metavar="RSPEC", help="masks to use in place of estimated ones")
    add_flag(group, "--use-audio", "let the method read the audio, where there is some", default=True)
    add_method_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--output", choices=("fbank", "mfcc"), help="what to write (default: what was read)")
    group.add_argument(
        "--mfcc-config",
        metavar="FILE",
        help="the settings of MFCC output (default: --config's, else 13 cepstra with C0)",
    )
    group.add_argument("--mask-out", metavar="WSPEC", help="also write the masks")
    group.add_argument("--variance-out", metavar="WSPEC", help="also write the variance of each log-mel")
    add_run_options(group)


def run(args: argparse.Namespace) -> None:
    from mdfront.runs.enhance import EnhanceJob, enhance_all
    from mdfront.runs.source import SourceOptions

    tables = {"speech": args.speech, "noise": args.noise, "denoised": args.denoised, "mask": args.mask_in}
    sides = {name: rspecifier for name, rspecifier in tables.items() if rspecifier is not None}
    job = filled(EnhanceJob, args, source=filled(SourceOptions, args), options=filled(Options, args), sides=sides)
    log.info("enhanced %s", enhance_all(job))
