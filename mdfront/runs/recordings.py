"""The audio of a run: one file, or a table with or without segments."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from mdfront.errors import InputError
from mdfront.io.audio.clips import AudioTable, Clip, fetch
from mdfront.io.kaldi.data_dir import read_segments
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.kaldi.tables import OnBad


class Recordings:
    """Clips by utterance, in order or by key. `name` is an rspecifier or an audio file."""

    def __init__(
        self, name: str, segments: Path | str | None, channel: int | None, stack: ExitStack, shortest: float = 0.0
    ) -> None:
        self.channel, self.segments_file, self.shortest = channel, segments, shortest
        self.segments = None if segments is None else read_segments(segments)
        self.table: AudioTable | None = stack.enter_context(AudioTable(name)) if is_specifier(name) else None
        self.name = self.table.name if self.table else name
        self.piped = (
            fetch(name) if not self.table and (name == "-" or Path(name).is_fifo()) else None
        )  # comes only once

    def files(self) -> Iterator[str]:
        yield from self.table.files() if self.table else [self.name]
        yield str(self.segments_file)

    def keys(self) -> list[str] | None:
        """None for an archive, which does not list them."""
        if self.segments is not None:
            return list(self.segments)
        if self.table is None:
            return ["_".join(Path(self.name).stem.split())]
        return None if self.table.locations is None else list(self.table.locations)

    def _recording(self, key: str) -> Clip:
        return self.table[key] if self.table else Clip(self.name, data=self.piped)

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
