"""Outputs that appear whole or not at all, and never replace an input."""

import contextlib
import os
import secrets
import shutil
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from types import TracebackType
from typing import IO

from mdfront.errors import InputError
from mdfront.io.inputs import files_behind, real_path
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.resuming import LOCK
from mdfront.io.shell import Command
from mdfront.io.text import to_bytes

_STANDARD_OUTPUT = ("-", "", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
_reserved: int | None = None


def reserve_standard_output() -> None:
    """Keep standard output for results. What any other code prints, such as a user's mask, goes to standard error."""
    global _reserved
    with contextlib.suppress(OSError):  # Either may be closed.
        _reserved = os.dup(1)
        os.dup2(2, 1)


def standard_output() -> int:
    """Return the file descriptor to which results go."""
    return 1 if _reserved is None else _reserved


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name[:60]}.{secrets.token_hex(4)}.partial")


def _files_named_in(name: str) -> list[str]:
    """List the files behind a specifier or a command."""
    return files_behind(name.partition(":")[2] if is_specifier(name) else name)


def vacant_folder(name: Path | str) -> Path:
    """Return a folder's real path, or refuse it if it holds anything."""
    path = real_path(name)
    if path.exists() and (not path.is_dir() or any(other.name != LOCK for other in path.iterdir())):
        raise InputError(f"{name} already exists. Remove it, or name a new folder")
    return path


class Output:
    """One open output, which counts its bytes and names itself in errors."""

    def __init__(self, name: str, stream: IO[bytes], command: Command | None = None, is_file: bool = False) -> None:
        self.name, self.stream, self.command, self.is_file = name, stream, command, is_file
        self.position = 0

    def _failure(self, error: OSError) -> InputError:
        if not isinstance(error, BrokenPipeError):
            return InputError(f"cannot write {self.name}: {error.strerror}. Check the disk and its quota")
        if self.command:
            self.command.check()
        return InputError(f"cannot write {self.name}: its reader stopped early. Check that program")

    def write(self, data: bytes, flush: bool = False) -> None:
        try:
            self.stream.write(data)
            if flush:
                self.stream.flush()
        except OSError as error:
            raise self._failure(error) from None
        self.position += len(data)

    def close(self) -> None:
        if self.stream.closed:
            return
        try:
            self.stream.flush()
            if self.is_file:
                os.fsync(self.stream.fileno())
            self.stream.close()
        except OSError as error:
            raise self._failure(error) from None
        if self.command:
            self.command.check()

    def abandon(self) -> None:
        if self.command:  # Stopped first: it must not take what it has for the whole.
            self.command.stop()
        with contextlib.suppress(OSError):
            self.stream.close()


class Outputs:
    """All that one run writes. Files are drafted under other names, and renamed if the block succeeds.

    `inputs` lists the files that the run reads. It is called only when an output already exists.
    """

    def __init__(self, inputs: Callable[[], Iterable[Path | str | None]] = tuple) -> None:
        self._inputs, self._protected = inputs, list[Path | str | None]()
        self._input_ids: set[tuple[int, int]] | None = None
        self._files: dict[str, Output] = {}
        self._drafts: dict[Path, Path] = {}
        self._folders: dict[Path, Path] = {}
        self._kept: dict[Path, Path] = {}

    def refuse_input(self, path: Path) -> None:
        if not path.exists():
            return
        if self._input_ids is None:
            self._input_ids = set()
            names = {str(name) for name in (*self._inputs(), *self._protected) if name}
            for name in names.union(*map(_files_named_in, names)):
                with contextlib.suppress(OSError, ValueError):
                    status = os.stat(name)
                    self._input_ids.add((status.st_dev, status.st_ino))
        status = path.stat()
        if (status.st_dev, status.st_ino) in self._input_ids:
            raise InputError(f"{path} is an input of this run, and inputs are never changed. Name another output")

    def protect(self, *names: Path | str | None) -> None:
        """Count more files among the inputs."""
        self._protected += names
        self._input_ids = None

    def _open_file(self, name: str, path: Path) -> Output:
        for folder, draft in self._folders.items():
            if path.is_relative_to(folder):
                inside = draft / path.relative_to(folder)
                inside.parent.mkdir(parents=True, exist_ok=True)
                return Output(name, inside.open("xb"), is_file=True)
        if Path(name).exists() and not Path(name).is_file():  # /dev/null, or a named pipe
            return Output(name, Path(name).open("wb"))
        self.refuse_input(path)
        self._drafts[path] = _draft_of(path)
        return Output(name, self._drafts[path].open("xb"), is_file=True)

    def open(self, target: str) -> Output:
        """Open a file, `| command`, or `-` for standard output."""
        piped = target in _STANDARD_OUTPUT or target.startswith("|")
        identity = "-" if target in _STANDARD_OUTPUT else target if piped else os.path.realpath(target)
        if identity in self._files and identity != os.devnull:
            raise InputError(f"two outputs both go to '{target}'. Give each its own")
        if target.startswith("|"):
            command = Command(target[1:], stdin=subprocess.PIPE, stdout=standard_output())
            assert command.process.stdin
            file = Output(f"to '{target}'", command.process.stdin, command)
        elif piped:
            file = Output("standard output", open(standard_output(), "wb", closefd=False))  # noqa: SIM115
        elif target.endswith("|"):
            raise InputError(f"'{target}' is a pipe for reading. To write to a command, put the | before it")
        else:
            try:
                file = self._open_file(target, Path(identity))
            except OSError as error:
                raise InputError(f"cannot write {target}: {error.strerror}. Check the path and its folder") from None
        return self._files.setdefault(identity, file)

    def write(self, path: Path | str, data: bytes) -> None:
        file = self.open(str(path))
        file.write(data)
        file.close()

    def keep_old(self, name: Path | str) -> Path:
        """Have the file that is there now renamed, rather than replaced, and return its new name."""
        path = real_path(name)
        tags = (".orig", *(f".orig{n}" for n in range(2, 100_000)))
        self._kept[path] = next(other for tag in tags if not os.path.lexists(other := path.with_stem(path.stem + tag)))
        return self._kept[path]

    def new_folder(self, name: Path | str) -> Path:
        """Claim a folder that is absent or empty. Files opened below it appear together with it."""
        path = vacant_folder(name)
        self._folders[path] = _draft_of(path)
        try:
            self._folders[path].mkdir(parents=True)
        except OSError as error:
            raise InputError(f"cannot make {name}: {error.strerror}. Check the path") from None
        return path

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is None:
                for file in self._files.values():
                    file.close()
                for path, other in self._kept.items():
                    path.rename(other)
                for path in filter(Path.is_dir, self._folders):  # Windows replaces not even an empty one.
                    path.rmdir()
                for path, draft in (*self._drafts.items(), *self._folders.items()):
                    os.replace(draft, path)
        finally:
            for file in self._files.values():
                file.abandon()
            for draft in self._drafts.values():
                with contextlib.suppress(OSError):
                    draft.unlink()
            for draft in self._folders.values():
                shutil.rmtree(draft, ignore_errors=True)


def print_lines(lines: Iterable[str]) -> None:
    """Write lines to standard output, with the same errors as any other output."""
    with Outputs() as outputs:
        outputs.write("-", to_bytes("".join(f"{line}\n" for line in lines)))
