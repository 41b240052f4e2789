"""The `mdfront` command."""

import ctypes
import gc
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from mdfront import __version__
from mdfront.cli import (
    decode,
    decode_step,
    enhance,
    enhance_cuts,
    enhance_step,
    evaluate,
    export,
    extract,
    features,
    graph,
    info,
    loglikes,
    mix,
    plot,
    prepare,
    report,
    score,
    stream,
    train,
    train_hmm,
    train_step,
    tune,
)
from mdfront.cli.arguments import Parser, add_flag
from mdfront.cli.logs import log, start_logging
from mdfront.errors import InputError, NothingDoneError

COMMANDS = {
    "enhance": enhance,
    "stream": stream,
    "tune": tune,
    "features": features,
    "train": train,
    "export": export,
    "evaluate": evaluate,
    "plot": plot,
    "report": report,
    "train-hmm": train_hmm,
    "graph": graph,
    "decode": decode,
    "loglikes": loglikes,
    "score": score,
    "prepare": prepare,
    "mix": mix,
    "enhance-cuts": enhance_cuts,
    "extract": extract,
    "enhance-step": enhance_step,
    "decode-step": decode_step,
    "train-step": train_step,
    "info": info,
}
NOTHING_DONE_STATUS, ERROR_STATUS = 1, 255  # Kaldi's
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 1 << 25  # the first two are from malloc.h
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def build_parser() -> Parser:
    parser = Parser(
        prog="mdfront", description="Make noisy speech recognisable to a recogniser trained on clean speech."
    )
    parser.add_argument("--version", action="version", version=f"mdfront {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY, epilog=module.EXAMPLES)
        module.add_arguments(command)
        add_flag(command, "--print-args", "start a log with the command line", default=name != "info")
    return parser


def _terminate(number: int, frame: Any) -> NoReturn:
    raise SystemExit(128 + number)  # Unwinding removes the drafts and stops the pipes.


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    args = build_parser().parse_args(words)
    # Recipes start a job for each core, but a user's recogniser may have them all. This must precede NumPy's import.
    for name in _THREAD_LIMITS if args.command != "tune" else ():
        os.environ.setdefault(name, "1")
    start_logging(f"mdfront-{args.command}")
    if args.print_args and not sys.stderr.isatty():
        print(shlex.join(["mdfront", *words]), file=sys.stderr)
    try:
        COMMANDS[args.command].run(args)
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
    """glibc would give each utterance's arrays back to the system, and fault their pages in again for the next."""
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
    status = main()
    gc.freeze()  # Likewise for the interpreter's exit.
    sys.exit(status)
