"""mdfront report"""

import argparse

from mdfront.cli.arguments import Parser, add_jobs_option, add_number, add_source_options, filled
from mdfront.cli.logs import log
from mdfront.cli.method import add_clean_option, add_method_options, listing, method_flags
from mdfront.methods.table import IMPUTERS, MASKS

SUMMARY = "Write one HTML page of a run: its summary, and the worst utterances to see and hear."
EXAMPLES = f"""Give it the input and the options that mdfront enhance had. The worst utterances have the most word
errors if --after is given, else the largest error against --clean, else the most unreliable cells.

{listing(masks=MASKS, imputers=IMPUTERS)}

examples:
  mdfront report data/test report.html
  mdfront report --before noisy.txt --after enhanced.txt data/test report.html"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [options] IN OUT"
    parser.add_argument("input", metavar="IN", help="the noisy input, as for mdfront enhance")
    parser.add_argument("out", metavar="OUT", help="the page to write")
    group = parser.add_argument_group("page")
    add_number(group, "--worst", 8, 1, 100, "how many utterances to show")
    group.add_argument("--text", metavar="FILE", help="the transcripts; a data directory brings its own")
    group.add_argument("--before", metavar="FILE", help="a recogniser's words for the noisy input")
    group.add_argument("--after", metavar="FILE", help="its words after enhancement")
    add_clean_option(group)
    add_jobs_option(group)
    add_source_options(parser)
    add_method_options(parser)


def run(args: argparse.Namespace) -> None:
    from mdfront.commands.report import ReportJob, write_report
    from mdfront.runs.source import SourceOptions

    job = filled(ReportJob, args, source=filled(SourceOptions, args), method=method_flags(args))
    log.info("reported on %s", write_report(job))
