"""Opening what Kaldi calls an rxfilename: a file, `file:offset`, `command |`, or `-`."""

import contextlib
import hashlib
import io
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias, cast

from mdfront.errors import InputError
from mdfront.io.shell import Command

Stream: TypeAlias = io.BufferedReader
_CHUNK = 1 << 24


def open_file(path: Path | str) -> Stream:
    """Open a file to read its bytes, or raise an `InputError` that names it."""
    try:
        return open(path, "rb")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        hint = "" if Path(path).is_absolute() else ", which is taken from the current directory"
        raise InputError(f"cannot read {path}: {reason}. Check the path{hint}") from None


def real_path(path: Path | str) -> Path:
    """Follow links. Unlike `Path.resolve`, this does not fail on one that leads to itself."""
    return Path(os.path.realpath(path))


def digest_of(path: Path, salt: str = "") -> str:
    """Digest a file's content, together with `salt`."""
    digest = hashlib.sha256(salt.encode(errors="replace"))
    with open_file(path) as stream:
        while chunk := stream.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest()[:20]


def split_offset(location: str) -> tuple[str, int | None]:
    match = re.fullmatch(r"(.+):([0-9]{1,18})", location)
    return (match[1], int(match[2])) if match else (location, None)


def files_behind(location: str) -> list[str]:
    """List the files that a location reads. For a command, that is every word that might name one."""
    if location.endswith("|"):
        quoted = re.findall(r"""["']([^"']+)["']""", location)
        return quoted + re.findall(r"""[^\s:,|<>"'=]+""", location)
    return [split_offset(location)[0]]


def identity_of(name: str | None) -> str | None:
    """Return a file's digest, or the name itself if it is no file."""
    return digest_of(Path(name)) if name and os.path.isfile(name) else name


@contextlib.contextmanager
def _open_command(text: str, share_stdin: bool) -> Iterator[Stream]:
    command = Command(text, stdout=subprocess.PIPE, stdin=None if share_stdin else subprocess.DEVNULL)
    stream = cast(Stream, command.process.stdout)
    try:
        yield stream
        while stream.read(_CHUNK):  # A command that is cut off could not report its own failure.
            pass
    except InputError:
        # Output that ends early is a symptom. If the command died, that is the cause.
        with contextlib.suppress(subprocess.TimeoutExpired):
            command.process.wait(0.2)
            command.check()
        raise
    else:
        command.check()
    finally:
        command.stop()


@contextlib.contextmanager
def open_input(location: str, share_stdin: bool = False) -> Iterator[Stream]:
    """Open a file, `file:offset`, `command |` or `-`. A command that fails raises an `InputError`."""
    if location in ("-", ""):
        yield cast(Stream, sys.stdin.buffer)
    elif location.endswith("|"):
        with _open_command(location[:-1], share_stdin) as stream:
            yield stream
    elif location.startswith("|"):
        raise InputError(f"'{location}' is a pipe for writing. To read from a command, put the | after it")
    else:
        path, offset = split_offset(location)
        with open_file(path) as stream:
            if offset:
                try:
                    stream.seek(offset)
                except OSError:
                    raise InputError(f"cannot seek to byte {offset} of {path}. Check the offset") from None
            yield stream


def in_memory(data: bytes) -> Stream:
    return cast(Stream, io.BufferedReader(io.BytesIO(data)))


def open_named(name: Path | str) -> contextlib.AbstractContextManager[Stream]:
    """Open the file of that name if there is one, and else whatever Kaldi would open."""
    return open_file(name) if os.path.isfile(name) else open_input(str(name))


def read_buffer(stream: Stream, size: int) -> bytearray:
    """Reads in chunks, so that a damaged size allocates no more than the file holds."""
    data = bytearray()
    while missing := size - len(data):
        if not (chunk := stream.read(min(missing, _CHUNK))):
            raise InputError(f"the data is truncated: {missing} of {size} bytes are missing. Write or copy it again")
        data += chunk
    return data


def read_exactly(stream: Stream, size: int) -> bytes:
    return bytes(read_buffer(stream, size))
