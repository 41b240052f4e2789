"""Messages on standard error: plain on a terminal, and in Kaldi's form in a log."""

import logging
import os
import sys
from collections import deque

from mdfront import __version__
from mdfront.errors import COPY_VARIABLE, ORIGINAL_VARIABLE

log = logging.getLogger("mdfront")


def printable(text: str) -> str:
    """Escape control characters: keys and paths come from users' files, and must not drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class _Formatter(logging.Formatter):
    def __init__(self, program: str) -> None:
        super().__init__()
        self.program = program

    def format(self, record: logging.LogRecord) -> str:
        text = record.getMessage()
        if copy := os.environ.get(COPY_VARIABLE):
            text = text.replace(copy, os.environ.get(ORIGINAL_VARIABLE, copy))
        text = printable(text)
        level = "LOG" if record.levelno <= logging.INFO else record.levelname
        if sys.stderr.isatty():
            erase_bar = "\r\x1b[K"
            return erase_bar + (text if level == "LOG" else f"{level.lower()}: {text}")
        return f"{level} ({self.program}[{__version__}]:{record.funcName}():{record.filename}:{record.lineno}) {text}"


class _Once(logging.Filter):
    """Gives a warning once, though its recording is opened for each segment."""

    def __init__(self) -> None:
        super().__init__()
        self.recent: deque[str] = deque(maxlen=16)

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        is_new = record.getMessage() not in self.recent
        if is_new:
            self.recent.append(record.getMessage())
        return is_new


def start_logging(program: str) -> None:
    """Send mdfront's messages to standard error, under the name of this `program`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(program))
    handler.addFilter(_Once())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
