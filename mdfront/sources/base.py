"""The interface of every source, and the utterances that it yields."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mdfront.arrays import Array, LazyRows, Matrix
from mdfront.features.description import Clues
from mdfront.features.options import merged
from mdfront.flags.inputs import InputFlags
from mdfront.io.audio.clips import Audio, Clip
from mdfront.io.kaldi.mark import is_enhanced
from mdfront.io.text import to_bytes
from mdfront.jobs.pool import TOO_BIG_TO_SEND
from mdfront.jobs.progress import Tally


@dataclass
class Utterance:
    """Stored features, audio or both, with what other tables say of them."""

    key: str
    origin: str  # the file to blame
    features: Matrix | None = None
    audio: Clip | Audio | None = None
    recording: str | None = None  # of which it is a segment
    shortest: float = 0.0  # seconds under which it gets no features
    stats: Array | None = None  # that normalised the features
    warp: float | None = None  # its own factor for VTLN
    sides: dict[str, tuple[str, Any]] = field(default_factory=dict)  # other tables' names, and matrices or clips

    @property
    def seed(self) -> int:
        """Return a seed that follows the key, so that results never depend on order."""
        return zlib.crc32(to_bytes(self.key))

    def size(self) -> int:
        """Estimate its bytes, in memory or yet to be read."""
        if isinstance(self.features, LazyRows):
            return TOO_BIG_TO_SEND
        return (0 if self.features is None else self.features.nbytes) + (self.audio.size() if self.audio else 0)


class Context(NamedTuple):
    """What a source is opened with."""

    flags: InputFlags
    tally: Tally  # gets the utterances that cannot be read
    stack: ExitStack  # closes the source's files
    clues: Clues = Clues()
    audio_out: Path | None = None  # where recordings will be written, if they will
    lazily: bool = False  # whether long matrices may stay on disk

    @property
    def channel(self) -> int | None:
        """Return the channel that the flags choose, or else a config file."""
        in_config = merged(self.clues.given or self.clues.in_folder, {}).get("channel", -1)
        return in_config if self.flags.channel is None and in_config >= 0 else self.flags.channel


class Source(ABC):
    """Utterances in their order, which can be gone through once."""

    def __init__(self, name: str, context: Context) -> None:
        self.name, self.context = name, context

    @staticmethod
    def takes(name: str, flags: InputFlags) -> bool:
        """Say whether this kind of source reads an input."""
        return False

    @abstractmethod
    def __iter__(self) -> Iterator[Utterance]: ...

    @abstractmethod
    def keys(self) -> list[str] | None:
        """List the utterances, or return None for an archive, which does not."""

    def files(self) -> Iterable[Path | str]:
        """List the files that it reads, which no output may replace."""
        return [self.name]

    def is_enhanced(self) -> bool:
        """Say whether mdfront wrote it."""
        return is_enhanced([self.name])


class Wrapper(Source):
    """A source whose utterances are made from another's."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner.name, inner.context)
        self.inner = inner

    def __iter__(self) -> Iterator[Utterance]:
        return iter(self.inner)

    def keys(self) -> list[str] | None:
        return self.inner.keys()

    def files(self) -> Iterable[Path | str]:
        return self.inner.files()
