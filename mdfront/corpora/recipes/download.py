"""Fetching a free corpus."""

import gzip
import http.client
import logging
import shutil
import tarfile
import urllib.request
import zlib
from pathlib import Path, PurePosixPath

from mdfront.errors import InputError
from mdfront.io.outputs import Outputs

log = logging.getLogger(__name__)

MAX_BYTES = 1 << 30
_TIMEOUT = 60  # seconds


def download(url: str, folder: Path, force: bool) -> Path:
    """Unpack a tar archive into `folder`, which appears whole or not at all. Only plain files are taken."""
    if folder.is_dir() and any(folder.iterdir()):
        if force:  # The old copy stays until the new one is whole.
            fresh = download(url, folder.with_name(f".{folder.name}.new"), force)
            shutil.rmtree(folder)
            fresh.rename(folder)
        return folder
    log.info("downloading %s", url)
    with Outputs() as outputs:
        target, size = outputs.new_folder(folder), 0
        try:
            with urllib.request.urlopen(url, timeout=_TIMEOUT) as reply, gzip.GzipFile(fileobj=reply) as stream:
                with tarfile.open(fileobj=stream, mode="r|") as archive:
                    for member in (member for member in archive if member.isfile()):
                        path, size = PurePosixPath(member.name), size + member.size
                        if path.is_absolute() or ".." in path.parts or size > MAX_BYTES:
                            raise ValueError("the archive is too large, or names a file outside itself")
                        content = archive.extractfile(member)
                        assert content
                        outputs.write(target / path, content.read())
                stream.read()  # Only its end shows whether it is whole.
        except (OSError, EOFError, ValueError, tarfile.TarError, zlib.error, http.client.HTTPException) as error:
            raise InputError(
                f"cannot download {url}: {error}. Try again, or unpack it into {folder} yourself"
            ) from None
    return folder
