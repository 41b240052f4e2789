"""mdfront export"""

import argparse
from dataclasses import fields

from mdfront.cli.arguments import Parser, add_config_options, filled
from mdfront.cli.logs import log
from mdfront.cli.method import add_parameters
from mdfront.features.kind_table import KALDI_KINDS, KINDS
from mdfront.methods.options import NETWORK_OPTIONS, Options

SUMMARY = "Write the network as an ONNX model, from log-mels to enhanced log-mels."
EXAMPLES = """Its inputs are log_mel and lengths, and its outputs enhanced, mask and variance. With --causal it is
for streams, and also takes state and gives next_state. It needs mdfront[export].

examples:
  mdfront export --config conf/fbank.conf enhancer.onnx
  mdfront export --input-type whisper enhancer.onnx
  mdfront export --causal --num-mel-bins 80 --scale lhotse stream.onnx"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] OUT"
    parser.add_argument("out", metavar="OUT", help="the file to write")
    parser.add_argument("--model", metavar="FILE", help="a file from mdfront train, or 'fast' (default: built in)")
    group = parser.add_argument_group("input")
    units = ["fbank", *(kind for kind in KINDS if kind not in (*KALDI_KINDS, "power"))]
    group.add_argument("--input-type", choices=units, help="the units of the log-mels (default: fbank, natural logs)")
    add_config_options(parser, group)
    add_parameters(parser, {option.name for option in fields(Options)} - set(NETWORK_OPTIONS))


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.export import ExportJob, export

    export(filled(ExportJob, args, options=filled(Options, args)))
    log.info("wrote %s", args.out)
