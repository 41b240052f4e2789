"""The `mdfront` command."""

import ctypes
import gc
import os
import pkgutil
import shlex
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from mdfront import __version__
from mdfront.commands.logs import log, start_logging
from mdfront.errors import InputError, NothingDoneError
from mdfront.flags.declaring import Flags
from mdfront.flags.parsing import Parser, filled, parse
from mdfront.io.outputs import reserve_standard_output

COMMANDS = {  # each one's class in mdfront.flags
    "enhance": "enhancing:EnhanceFlags",
    "stream": "deploying:StreamFlags",
    "tune": "judging:TuneFlags",
    "features": "enhancing:FeaturesFlags",
    "train": "training:TrainFlags",
    "export": "deploying:ExportFlags",
    "evaluate": "judging:EvaluateFlags",
    "plot": "judging:PlotFlags",
    "report": "judging:ReportFlags",
    "train-hmm": "training:TrainHmmFlags",
    "graph": "decoding:GraphFlags",
    "decode": "decoding:DecodeFlags",
    "loglikes": "decoding:LoglikesFlags",
    "score": "judging:ScoreFlags",
    "prepare": "manifests:PrepareFlags",
    "mix": "manifests:MixFlags",
    "enhance-cuts": "manifests:CutsFlags",
    "extract": "manifests:ExtractFlags",
    "enhance-step": "steps:EnhanceStepFlags",
    "decode-step": "steps:DecodeStepFlags",
    "train-step": "steps:TrainStepFlags",
    "info": "training:InfoFlags",
}
NOTHING_DONE_STATUS, ERROR_STATUS = 1, 255  # Kaldi's
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 1 << 25  # the first two are from malloc.h
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def flags_of(command: str) -> type[Flags]:
    """Import the class of a command's flags."""
    return pkgutil.resolve_name(f"mdfront.flags.{COMMANDS[command]}")


def _chosen_command(words: list[str]) -> str:
    """Return the command that the first word names. Anything else, such as --help, ends the program."""
    if words and words[0] in COMMANDS:
        return words[0]
    parser = Parser(prog="mdfront", description="Make noisy and echoing speech recognisable, without retraining.")
    parser.add_argument("--version", action="version", version=f"mdfront {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        commands.add_parser(name, help=str(flags_of(name).__doc__).splitlines()[0])
    return str(parser.parse_args(words[:1]).command)


def _terminate(number: int, frame: Any) -> NoReturn:
    raise SystemExit(128 + number)  # Unwinding removes the drafts and stops the pipes.


def main(argv: Sequence[str] | None = None, owns_process: bool = False) -> int:
    """Run a command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    kind = flags_of(command := _chosen_command(words))
    values = parse(command, kind, words[1:])
    # Recipes start a job for each core, but a user's recogniser may have them all. This must precede NumPy's import.
    for name in _THREAD_LIMITS if command != "tune" else ():
        os.environ.setdefault(name, "1")
    if owns_process:
        reserve_standard_output()
    start_logging(f"mdfront-{command}")
    if values.get("print_args", kind.print_args) and not sys.stderr.isatty():
        print(shlex.join(["mdfront", *words]), file=sys.stderr)
    try:
        flags = filled(kind, values)
        pkgutil.resolve_name(f"mdfront.{kind.RUN}")(flags)
    except InputError as error:
        log.error("%s", error)
        return NOTHING_DONE_STATUS if isinstance(error, NothingDoneError) else ERROR_STATUS
    except OSError as error:
        log.error("%s. Check the disk and its quota, TMPDIR, and the paths", error)
        return ERROR_STATUS
    except MemoryError:
        log.error("out of memory. Use fewer --jobs, or cut long recordings into segments")
        return ERROR_STATUS
    except KeyboardInterrupt:
        log.error("interrupted")
        return 128 + signal.SIGINT
    return 0


def _keep_freed_memory() -> None:
    """Stop glibc from giving each utterance's arrays back to the system, only to fault their pages in again."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_MMAP_THRESHOLD, _KEPT_BYTES // 4)
        set_option(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def run() -> NoReturn:
    """Run the command line and exit. The process is mdfront's own, so this may change signals and the collector."""
    if sys.getfilesystemencoding() != "utf-8":  # Paths in users' files are UTF-8, whatever the locale.
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-X", "utf8", "-m", "mdfront", *sys.argv[1:]])
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(number, _terminate)
    _keep_freed_memory()
    gc.set_threshold(100_000)  # Importing Numba makes many objects, and none of them garbage.
    status = main(owns_process=True)
    gc.freeze()  # Likewise for the interpreter's exit.
    sys.exit(status)
