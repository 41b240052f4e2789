"""The audio of a run: one file, or a table with or without segments."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from mdfront.errors import InputError
from mdfront.io.audio.clips import RUNS, AudioTable, Clip, fetch
from mdfront.io.audio.tree import Leaf
from mdfront.io.kaldi.data_dir import read_segments
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.kaldi.tables import OnBad


class Recordings:
    """Clips by utterance, in order or by key. `name` is an rspecifier, an audio file, or the name of a `tree`."""

    def __init__(
        self,
        name: str,
        segments: Path | str | None,
        channel: int | None,
        stack: ExitStack,
        shortest: float = 0.0,
        tree: dict[str, Leaf] | None = None,
    ) -> None:
        self.channel, self.segments_file, self.shortest, self.tree = channel, segments, shortest, tree
        self.segments = None if segments is None else read_segments(segments)
        self.table: AudioTable | None = stack.enter_context(AudioTable(name)) if is_specifier(name) else None
        self.name = self.table.name if self.table else name
        self.run = next(RUNS)
        comes_once = not self.table and (name == "-" or Path(name).is_fifo())
        self.piped = fetch(name) if comes_once else None

    def files(self) -> Iterator[str]:
        yield from self.table.files() if self.table else [self.name]
        yield from (str(path) for leaf in (self.tree or {}).values() for path in leaf.files)
        yield str(self.segments_file)

    def keys(self) -> list[str] | None:
        """None for an archive, which does not list them."""
        if self.segments is not None:
            return list(self.segments)
        if self.tree is not None:
            return list(self.tree)
        if self.table is None:
            return ["_".join(Path(self.name).stem.split())]
        return None if self.table.locations is None else list(self.table.locations)

    def _recording(self, key: str) -> Clip:
        if self.tree is None:
            return self.table[key] if self.table else Clip(self.name, data=self.piped, run=self.run)
        if key not in self.tree:
            raise InputError(f"{self.name} has no recording {key}. Name it by its path, with - for each /")
        path = self.tree[key].path
        if not path.is_file():  # A file's name is never a command, nor an offset.
            raise InputError(f"cannot read {path}: it is no file. Check the path, and any link")
        return Clip(str(path), run=self.run)

    def __getitem__(self, key: str) -> Clip:
        if self.segments is None:
            return replace(self._recording(key), channel=self.channel)
        if key not in self.segments:
            raise InputError(f"{self.segments_file} lacks utterance {key}. Give tables that list the same utterances")
        segment = self.segments[key]
        channel = self.channel if segment.channel is None else segment.channel
        recording = self._recording(segment.recording)
        return replace(recording, start=segment.start, end=segment.end, channel=channel, shortest=self.shortest)

    def clips(self, on_bad: OnBad) -> Iterator[tuple[str, Clip]]:
        if (keys := self.keys()) is None:
            assert self.table
            yield from ((key, replace(clip, channel=self.channel)) for key, clip in self.table.records(on_bad))
        for key in keys or ():
            try:
                yield key, self[key]
            except InputError as error:
                on_bad(error)
