"""mdfront stream"""

import argparse

from mdfront.cli.arguments import Parser, add_config_options, filled
from mdfront.cli.logs import log
from mdfront.cli.method import add_method_options, listing, method_flags
from mdfront.methods.table import IMPUTERS, MASKS, streaming

SUMMARY = "Enhance raw audio from standard input, and write each frame when it is ready."
EXAMPLES = f"""{listing(masks=streaming(MASKS), imputers=streaming(IMPUTERS))}

examples:
  arecord -t raw -f S16_LE -r 16000 | mdfront stream
  sox noisy.wav -t raw -e signed -b 16 -c 1 -r 16000 - | mdfront stream --format float32 > frames.raw"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] < SAMPLES > FRAMES"
    group = parser.add_argument_group("input and output")
    add_config_options(group)
    group.add_argument(
        "--encoding",
        choices=("int16", "float32"),
        default="int16",
        help="of the samples: mono, little-endian, at --sample-frequency (default: int16)",
    )
    group.add_argument(
        "--format",
        choices=("text", "float32"),
        default="text",
        help="of the frames: a line each, or little-endian values (default: text)",
    )
    add_method_options(parser, sides=False, live=True)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.stream import StreamJob, stream_all

    log.info("enhanced %d frames", stream_all(filled(StreamJob, args, method=method_flags(args))))
