"""mdfront tune"""

import argparse
from pathlib import Path

from mdfront.cli.arguments import Parser, add_flag, filled, within

SUMMARY = "Find out whether mdfront helps your recogniser on your speech, and with which flags."
EXAMPLES = """examples:
  mdfront tune --hugging-face openai/whisper-tiny --language en data/test
  mdfront tune --command 'my-recogniser --wav {}' --text transcripts.txt recordings/
  mdfront tune --gmm tri1/final.mdl --graph graph/HCLG.fst --words graph/words.txt data/test"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] DATA"
    text = "a data directory, a table of audio, or a folder of recordings with a .txt beside each"
    parser.add_argument("input", metavar="DATA", help=text)
    parser.add_argument("--text", metavar="FILE", help="lines of a key and its words; a data directory brings its own")
    parser.add_argument("--channel", type=within(0, 1023), metavar="N", help="which channel of the audio, from 0")
    parser.add_argument("--model", metavar="FILE", help="the mdfront model to try (default: built in)")
    text = "keeps the transcripts, so that a rerun goes on from there (default: .mdfront-tune)"
    parser.add_argument("--work", type=Path, default=Path(".mdfront-tune"), metavar="DIR", help=text)
    add_flag(parser, "--skip-bad", "warn of a bad utterance, leave it out and go on")
    group = parser.add_argument_group("your recogniser: one of three")
    group.add_argument("--hugging-face", metavar="NAME", help="a model's name on Hugging Face, or its folder")
    group.add_argument("--language", metavar="CODE", help="for Whisper (default: it finds out)")
    text = "prints the words of a WAV file, whose name takes the place of {} or else comes last"
    group.add_argument("--command", dest="recogniser_command", metavar="TEXT", help=text)
    group.add_argument("--gmm", metavar="FILE", help="a Kaldi system's final.mdl")
    group.add_argument("--graph", metavar="FILE", help="its HCLG.fst")
    group.add_argument("--words", metavar="FILE", help="its words.txt")
    group.add_argument("--mfcc-config", metavar="FILE", help="its MFCCs, as for mdfront decode")


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.tune import TuneJob, tune
    from mdfront.io.outputs import print_lines
    from mdfront.runs.source import SourceOptions

    print_lines(tune(filled(TuneJob, args, source=filled(SourceOptions, args))))
