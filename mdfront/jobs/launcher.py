"""Running shell commands as jobs, through Kaldi's run.pl, queue.pl or slurm.pl, or here if there is no Kaldi."""

import contextlib
import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from mdfront.errors import InputError
from mdfront.flags.parsing import usable_cores
from mdfront.io.inputs import real_path
from mdfront.io.shell import Command
from mdfront.io.text import from_bytes, to_bytes

MDFRONT = (sys.executable, "-m", "mdfront")
_PLAIN_PATH = re.compile(r"[\w./][\w./@%+-]*")
_POLL_SECONDS = 0.02


@contextlib.contextmanager
def _plainly_named(folder: Path) -> Iterator[str]:
    """Yield a folder's name, or that of a link to it: Kaldi's launchers leave paths unquoted, and replace JOB."""
    if _PLAIN_PATH.fullmatch(name := str(folder)) and "JOB" not in name:
        yield name
        return
    (link := Path(f".mdfront-{secrets.token_hex(4)}")).symlink_to(real_path(folder))
    try:
        yield str(link)
    finally:
        link.unlink()


def _run_here(scripts: list[Path], logs: list[Path], stack: contextlib.ExitStack) -> bool:
    started: list[subprocess.Popen[bytes]] = []
    for script, log in zip(scripts, logs, strict=True):
        while sum(process.poll() is None for process in started) >= usable_cores():
            time.sleep(_POLL_SECONDS)
        with log.open("wb") as sink:
            command = Command(f"exec bash -- {shlex.quote(str(script))}", stdout=sink, stderr=sink)
        stack.callback(command.stop)
        started.append(command.process)
    return not any([process.wait() for process in started])


class Launcher:
    """Runs jobs by a recipe's `cmd`, such as `queue.pl --mem 2G`."""

    def __init__(self, cmd: str) -> None:
        if os.name != "posix":
            raise InputError("the steps of a Kaldi recipe need Linux or macOS. Use `mdfront enhance --jobs N`")
        self.cmd, self.words = cmd, cmd.split()
        if not self.words:
            raise InputError("--cmd is empty. Give run.pl, queue.pl or slurm.pl; is cmd.sh sourced?")
        found = shutil.which(self.words[0]) or shutil.which(f"utils/{self.words[0]}")
        if not found and Path(self.words[0]).name != "run.pl":
            raise InputError(
                f"--cmd is '{cmd}', which is no program here. Check it, and put quotes around its variable"
            )
        self.words = [found, *self.words[1:]] if found else []

    def run(
        self, commands: Sequence[Sequence[str]], log_dir: Path, name: str, threads: int = 1
    ) -> tuple[bool, list[Path]]:
        """Run commands from scripts, which no launcher can misquote. Returns whether all succeeded, and their logs."""
        name = re.sub(r"[^\w.-]|JOB", "_", name)
        numbers = range(1, len(commands) + 1)
        scripts, logs = ([log_dir / f"{name}.{n}.{suffix}" for n in numbers] for suffix in ("sh", "log"))
        log_dir.mkdir(parents=True, exist_ok=True)
        for script, log, command in zip(scripts, logs, commands, strict=True):
            script.write_bytes(to_bytes(f"cd {shlex.quote(os.getcwd())} && exec {shlex.join(command)}\n"))
            log.unlink(missing_ok=True)
        with contextlib.ExitStack() as stack:
            if not self.words:
                return _run_here(scripts, logs, stack), logs
            stem = f"{stack.enter_context(_plainly_named(log_dir))}/{name}.JOB"
            cores = ["--num-threads", str(threads)] if threads > 1 else []
            launcher = Command(
                shlex.join([*self.words, *cores, f"JOB=1:{len(commands)}", f"{stem}.log", "bash", f"{stem}.sh"])
            )
            stack.callback(launcher.stop)
            return not launcher.process.wait(), logs


def why_failed(log: Path) -> str:
    """Quote the first error in a job's log, and say where to read more."""
    errors = re.findall(r"^ERROR \(\S*\) (.*)", from_bytes(log.read_bytes()), re.MULTILINE) if log.is_file() else []
    causes = [error for error in errors if "its reader stopped early" not in error]
    return f"{causes[0] if causes else 'it was killed, or did not start'}. See {log}"
