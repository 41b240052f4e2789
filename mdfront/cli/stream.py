"""mdfront stream"""

import argparse

from mdfront.cli.arguments import Parser, add_config_options, filled
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options, listing, method_flags
from mdfront.methods.table import IMPUTERS, MASKS, streaming

SUMMARY = "Enhance raw audio from standard input, and write frames or audio as they become ready."
EXAMPLES = f"""{listing(masks=streaming(MASKS), imputers=streaming(IMPUTERS))}

examples:
  arecord -t raw -f S16_LE -r 16000 | mdfront stream
  arecord -t raw -f S16_LE -r 48000 | mdfront stream --output audio --sample-frequency 48000 | aplay -f S16_LE -r 48000
  sox noisy.wav -t raw -e signed -b 16 -c 1 -r 16000 - | mdfront stream --format float32 > frames.raw"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] < SAMPLES > FRAMES-OR-SAMPLES"
    group = parser.add_argument_group("input and output")
    add_config_options(parser, group)
    group.add_argument(
        "--encoding",
        choices=("int16", "float32"),
        default="int16",
        help="of the samples: mono, little-endian, at --sample-frequency (default: int16)",
    )
    group.add_argument(
        "--format",
        choices=("text", "float32"),
        help="of the frames: a line each, or little-endian values (default: text)",
    )
    text = "frames of features, or raw audio like the input (default: features)"
    group.add_argument("--output", choices=("features", "audio"), default="features", help=text)
    add_method_options(parser, sides=False, live=True)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.stream import StreamJob, stream_all

    log.info("enhanced %s", stream_all(filled(StreamJob, args, method=method_flags(args))))
