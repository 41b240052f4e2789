"""A corpus's files, found whatever their letter case and top folders."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from mdfront.errors import InputError
from mdfront.io.text import read_lines

AUDIO = r"\.(?:wav|sph|flac|wv1|raw)"
_LEAST_PARTS = 3  # of a listed path that must agree: the subset's folder, the speaker's and the name


def _parts(path: str) -> tuple[str, ...]:
    """Split a path into its parts, in lower case and without the suffix."""
    return PurePosixPath(os.path.splitext(path.lower().replace("\\", "/"))[0]).parts


class Tree:
    def __init__(self, corpus: str, *roots: str | Path | None) -> None:
        self.corpus, self.roots, self.files = corpus, [Path(root) for root in roots if root], dict[str, Path]()
        self._by_stem, seen = defaultdict(list), set()
        for root in self.roots:
            if not root.is_dir():
                raise InputError(f"{root} is not a folder. Give the one that holds {corpus}")
            for folder, below, names in os.walk(root.absolute(), followlinks=True):
                if (real := os.path.realpath(folder)) in seen:
                    below.clear()
                    continue
                seen.add(real)
                below[:] = sorted(name for name in below if not name.startswith("."))
                for name in sorted(name for name in names if not name.startswith(".")):
                    self.files[key := f"{folder}/{name}".lower()] = Path(folder, name)
                    self._by_stem[os.path.splitext(name)[0].lower()].append(key)

    def lacks(self, what: str) -> InputError:
        where = " and ".join(map(str, self.roots))
        return InputError(f"{self.corpus} in {where} lacks {what}. Check the folder, and that the copy is whole")

    def matching(self, pattern: str) -> Iterator[tuple[re.Match[str], Path]]:
        """List the files whose paths, in lower case, end like this."""
        search = re.compile(f"/{pattern}$").search
        return ((match, path) for key, path in self.files.items() if (match := search(key)))

    def find(self, ending: str) -> Path | None:
        keys = self._by_stem.get(_parts(ending)[-1], ())
        return next((self.files[key] for key in keys if key.endswith(f"/{ending}")), None)

    def lines(self, ending: str) -> list[tuple[str, str]]:
        """Read the lines of a file that the corpus must have, without its comments."""
        if not (path := self.find(ending)):
            raise self.lacks(ending)
        return [(where, line) for where, line in read_lines(path) if not line.startswith(";")]

    def audio(self, listed: str, where: str) -> Path:
        """Find the file that a list names. Its suffix may differ, unless it tells the second microphone."""
        wanted = tuple(part for part in _parts(listed) if part != "/")
        pattern = r"\.wv2$" if listed.lower().endswith(".wv2") else f"{AUDIO}$"
        keys = [key for key in self._by_stem.get(wanted[-1] if wanted else "", ()) if re.search(pattern, key)]
        for depth in range(len(wanted), min(len(wanted), _LEAST_PARTS) - 1, -1):
            if found := [key for key in keys if _parts(key)[-depth:] == wanted[-depth:]]:
                return self.files[found[0]]
        raise self.lacks(f"{listed}, which {where} lists")
