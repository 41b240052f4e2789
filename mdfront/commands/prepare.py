"""Running a corpus's recipe."""

import logging
from pathlib import Path

from mdfront import corpora
from mdfront.errors import InputError
from mdfront.flags.manifests import PrepareFlags

log = logging.getLogger(__name__)

_ONLY_FOR = {"wsj0_dir": "aurora4", "wsj1_dir": "wsj", "channel": "mc-wsj-av"}


def prepare(flags: PrepareFlags) -> None:
    """Make a corpus's manifests and data directories, after downloading it if that was asked for."""
    more = {name: value for name in _ONLY_FOR if (value := getattr(flags, name))}
    for name in more:
        if _ONLY_FOR[name] != flags.corpus:
            raise InputError(f"--{name.replace('_', '-')} is for {_ONLY_FOR[name]}. Leave it out")
    name, folder = flags.corpus.replace("-", "_"), flags.folder
    if flags.download:
        if not hasattr(corpora, f"download_{name}"):
            raise InputError(f"{flags.corpus} is licensed, and cannot be downloaded. Give the folder of your copy")
        folder = getattr(corpora, f"download_{name}")(folder)
    for subset, manifests in getattr(corpora, f"prepare_{name}")(folder, flags.out, flags.jobs, **more).items():
        log.info("%s has %d utterances", Path(flags.out, name, subset), len(manifests["recordings"]))
