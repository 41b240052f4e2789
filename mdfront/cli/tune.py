"""mdfront tune"""

import argparse
from pathlib import Path

from mdfront.cli.arguments import Parser, add_flag, add_text_column_option, filled, within

SUMMARY = "Find out whether mdfront helps your recogniser on your speech, and with which flags."
EXAMPLES = """examples:
  mdfront tune --hugging-face openai/whisper-tiny --language en data/test
  mdfront tune --command 'my-recogniser --wav {}' --text transcripts.txt recordings/
  mdfront tune --gmm tri1/final.mdl --graph graph/HCLG.fst --words graph/words.txt data/test"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] DATA"
    text = "a data directory, a table of audio, or a folder of recordings with a transcript beside each"
    parser.add_argument("input", metavar="DATA", help=text)
    parser.add_argument("--text", metavar="FILE", help="Kaldi's text, or CSV or TSV; a data directory brings its own")
    add_text_column_option(parser)
    text = "of the speech, for the scoring and for Whisper (default: English if it looks so; Whisper finds out)"
    parser.add_argument("--language", metavar="CODE", help=text)
    parser.add_argument("--channel", type=within(0, 1023), metavar="N", help="which channel of the audio, from 0")
    parser.add_argument("--model", metavar="FILE", help="the mdfront model to try (default: built in)")
    text = "keeps the transcripts, so that a rerun goes on from there (default: .mdfront-tune)"
    parser.add_argument("--work", type=Path, default=Path(".mdfront-tune"), metavar="DIR", help=text)
    add_flag(parser, "--skip-bad", "warn of a bad utterance, leave it out and go on")
    group = parser.add_argument_group("your recogniser: one of five")
    group.add_argument("--hugging-face", metavar="NAME", help="a model's name on Hugging Face, or its folder")
    group.add_argument("--faster-whisper", metavar="DIR", help="a Whisper that was converted for faster-whisper")
    text = "prints the words of a WAV file, whose name takes the place of {} or else comes last"
    group.add_argument("--command", dest="recogniser_command", metavar="TEXT", help=text)
    text = "is given many WAV files; prints a line for each, or writes NAME.txt into {dir}"
    group.add_argument("--batch-command", metavar="TEXT", help=text)
    group.add_argument("--gmm", metavar="FILE", help="a Kaldi system's final.mdl")
    group.add_argument("--graph", metavar="FILE", help="its HCLG.fst")
    group.add_argument("--words", metavar="FILE", help="its words.txt")
    group.add_argument("--mfcc-config", metavar="FILE", help="its MFCCs, as for mdfront decode")


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.tune.job import TuneJob
    from mdfront.commands.tune.run import tune
    from mdfront.io.outputs import print_lines
    from mdfront.runs.source import SourceOptions

    print_lines(tune(filled(TuneJob, args, source=filled(SourceOptions, args))))
