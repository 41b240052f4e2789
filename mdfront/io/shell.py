"""The shell commands that Kaldi's specifiers and scp files may hold."""

import contextlib
import os
import shutil
import signal
import subprocess
from typing import Any

from mdfront.errors import InputError

_SIGPIPE = 13  # Windows has no name for it.
_BROKEN_PIPE = (-_SIGPIPE, 128 + _SIGPIPE)


class Command:
    """A running shell command, in a process group of its own so that all of it can be stopped."""

    def __init__(self, text: str, **streams: Any) -> None:
        self.text = text.strip()
        # Without pipefail, only the last command of a pipeline could report a failure.
        if shutil.which("bash") and hasattr(os, "killpg"):
            words = ["bash", "-o", "pipefail", "-c", self.text]
            self.process = subprocess.Popen(words, start_new_session=True, **streams)
        else:
            self.process = subprocess.Popen(self.text, shell=True, start_new_session=True, **streams)

    def check(self) -> None:
        """Wait for the end. A stage cut short by a later one, as by `head`, has not failed."""
        status = self.process.wait()
        if status and not (status in _BROKEN_PIPE and "|" in self.text):
            raise InputError(f"the command '{self.text}' failed with status {status}. Run it alone to see why")

    def stop(self) -> None:
        if self.process.poll() is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if hasattr(os, "killpg"):
                    os.killpg(self.process.pid, signal.SIGKILL)
                else:
                    self.process.kill()
            self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            if pipe:
                with contextlib.suppress(OSError):
                    pipe.close()
