"""The sources of audio: a file, a tree of files, a Kaldi table, and the segments of any of them."""

import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from mdfront.errors import InputError
from mdfront.flags.inputs import InputFlags
from mdfront.io.audio.clips import RUNS, AudioTable, Clip, fetch
from mdfront.io.audio.microphones import arrays_among, microphones_beside, without_headset
from mdfront.io.audio.tree import list_tree
from mdfront.io.kaldi.data_dir import Segment
from mdfront.io.kaldi.specifiers import is_specifier, parse_rspecifier
from mdfront.sources.base import Context, Source, Utterance
from mdfront.sources.table import TableSource


class AudioSource(Source):
    """A source whose audio can also be looked up by key."""

    @abstractmethod
    def clip(self, key: str) -> Clip:
        """Return where an utterance's audio is."""

    def microphones(self, key: str) -> list[str]:
        """List where the microphones of a recording are."""
        return microphones_beside(self.clip(key).location)

    def finish(self) -> None:
        """Report a fault that lookups by key could not."""

    def _utterance(self, key: str, clip: Clip) -> Utterance:
        channel = self.context.channel if clip.channel is None else clip.channel
        return Utterance(key, self.name, audio=replace(clip, channel=channel, complete=bool(self.context.audio_out)))

    def __getitem__(self, key: str) -> Utterance:
        return self._utterance(key, self.clip(key))

    def __iter__(self) -> Iterator[Utterance]:
        return self.context.tally.survivors(self.__getitem__, self.keys() or ())


class AudioFile(AudioSource):
    """One recording: a file or a pipe, or for beamforming the files of its microphones."""

    @staticmethod
    def takes(name: str, flags: InputFlags) -> bool:
        return True

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        if name.endswith((".ark", ".scp", "|")) or (name == "-" and context.flags.input_type != "audio"):
            parse_rspecifier(name)  # explains the form
        comes_once = name == "-" or Path(name).is_fifo()
        self._clip = Clip(name, data=fetch(name) if comes_once else None, run=next(RUNS))
        self._files = [name]
        if context.flags.more_inputs:
            self._files = list(map(str, without_headset([Path(file) for file in (name, *context.flags.more_inputs)])))
        elif context.flags.beamform:
            self._files = microphones_beside(name)

    def clip(self, key: str) -> Clip:
        return self._clip

    def microphones(self, key: str) -> list[str]:
        return self._files

    def keys(self) -> list[str]:
        paths = [Path(file) for file in self._files]
        name = next(name for name, files in arrays_among(paths).items() if paths[0] in files)
        return ["_".join(name.stem.split())]

    def files(self) -> Iterable[str]:
        return [self.name, *self._files]


class AudioTree(AudioSource):
    """The recordings in a folder, or in several files and folders."""

    @staticmethod
    def takes(name: str, flags: InputFlags) -> bool:
        return flags.is_tree and name == flags.input

    def __init__(self, name: str, context: Context) -> None:
        flags = context.flags
        super().__init__("the input" if flags.more_inputs else name, context)
        names = [name, *flags.more_inputs]
        if flags.beamform and len(names) == 1 and os.path.isfile(name):
            names = microphones_beside(name)
        self.leaves, self._run = list_tree(names, context.audio_out, arrays=flags.beamform), next(RUNS)

    def clip(self, key: str) -> Clip:
        if key not in self.leaves:
            raise InputError(f"{self.name} has no recording {key}. Name it by its path, with - for each /")
        if not (path := self.leaves[key].path).is_file():  # A file's name is never a command, nor an offset.
            raise InputError(f"cannot read {path}: it is no file. Check the path, and any link")
        return Clip(str(path), run=self._run)

    def microphones(self, key: str) -> list[str]:
        return list(map(str, self.leaves[key].files))

    def keys(self) -> list[str]:
        return list(self.leaves)

    def files(self) -> Iterable[Path]:
        return (path for leaf in self.leaves.values() for path in leaf.files)


class WavTable(TableSource[AudioTable], AudioSource):
    """The recordings behind an rspecifier: a wav.scp, or an archive."""

    @staticmethod
    def takes(name: str, flags: InputFlags) -> bool:
        return is_specifier(name)

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(AudioTable(name), context)
        context.tally.skip_bad |= "p" in self.table.spec.flags and name == context.flags.input

    def clip(self, key: str) -> Clip:
        return self.table[key]

    def finish(self) -> None:
        self.table.finish()

    def __iter__(self) -> Iterator[Utterance]:
        return (self._utterance(key, clip) for key, clip in self.table.records(self.context.tally.bad))


class Segments(AudioSource):
    """Stretches of another source's recordings, as the file `listed_in` gives them."""

    def __init__(self, recordings: AudioSource, segments: dict[str, Segment], listed_in: Path | str) -> None:
        super().__init__(recordings.name, recordings.context)
        self.recordings, self.segments, self.listed_in = recordings, segments, listed_in

    def microphones(self, key: str) -> list[str]:
        return self.recordings.microphones(key)

    def finish(self) -> None:
        self.recordings.finish()

    def is_enhanced(self) -> bool:
        return self.recordings.is_enhanced()

    def clip(self, key: str) -> Clip:
        if not (segment := self.segments.get(key)):
            raise InputError(f"{self.listed_in} lacks utterance {key}. Give tables that list the same utterances")
        whole = self.recordings.clip(segment.recording)
        return replace(whole, start=segment.start, end=segment.end, channel=segment.channel)

    def __getitem__(self, key: str) -> Utterance:
        utterance, flags = super().__getitem__(key), self.context.flags
        return replace(utterance, recording=self.segments[key].recording, shortest=flags.min_segment_length)

    def __iter__(self) -> Iterator[Utterance]:
        yield from super().__iter__()
        self.finish()

    def keys(self) -> list[str]:
        return list(self.segments)

    def files(self) -> Iterable[Path | str]:
        return [*self.recordings.files(), self.listed_in]
