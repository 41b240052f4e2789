"""The input of a run. It only reads: `features.describe` decides what was read."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from mdfront.arrays import Array, LazyRows, Matrix
from mdfront.errors import InputError, TooShortError
from mdfront.features.description import Description
from mdfront.io.audio.clips import holds_audio
from mdfront.io.audio.tree import list_tree
from mdfront.io.kaldi.data_dir import DataDir
from mdfront.io.kaldi.mark import is_enhanced, lists_enhanced
from mdfront.io.kaldi.specifiers import is_specifier, parse_rspecifier
from mdfront.io.kaldi.tables import LazyMatrixTable, MatrixTable
from mdfront.io.kaldi.text_tables import read_speakers
from mdfront.io.npy import ArrayForm, read_matrices
from mdfront.runs.array_recordings import ArrayOptions, ArrayRecordings
from mdfront.runs.by_speaker import Lookup
from mdfront.runs.parallel import Result, ordered_map
from mdfront.runs.progress import Tally, progress_bar
from mdfront.runs.recordings import Recordings
from mdfront.runs.utterances import Utterance

_SAMPLE_FRAMES, _SAMPLE_UTTERANCES, _SAMPLE_RECORDINGS = 20_000, 200, 10
_SAMPLE_COLUMNS = 13


@dataclass(frozen=True)
class SourceOptions:
    """The command line's flags of the same names."""

    input: str
    more_inputs: Sequence[str] = ()  # recordings, or folders of them
    output_folder: Path | None = None  # is passed over, if it lies among them
    config: Sequence[str] = ()
    settings: Sequence[str] = ()  # Kaldi's feature options, as --name=value
    input_type: str | None = None  # "audio" or a kind of features; None finds out
    audio: str | None = None
    segments: str | None = None
    channel: int | None = None
    array: ArrayOptions | None = None  # if the run beamforms
    min_segment_length: float = 0.0
    utt2spk: str | None = None
    cmvn_stats: str | None = None
    pass_columns: int | None = None
    use_audio: bool = True
    check: bool = True
    folder_config: bool = True  # whether a data directory's own config counts

    @property
    def folder(self) -> Path | None:
        """The input, if it is a data directory."""
        if self.more_inputs or is_specifier(self.input):
            return None
        listed = any(os.path.isfile(os.path.join(self.input, name)) for name in ("wav.scp", "feats.scp"))
        return Path(self.input) if listed and self.input else None

    @property
    def is_tree(self) -> bool:
        """Whether the input is several recordings, or a folder of them."""
        return bool(self.more_inputs) or (os.path.isdir(self.input) and not self.folder)

    def in_folder(self, name: str) -> Path | None:
        """A file of the data directory, if there is one."""
        path = self.folder and self.folder / name
        return path if path and path.is_file() else None


def _attempt(work: Callable[[Any], Result], item: Any) -> Result | InputError:
    try:
        return work(item)
    except InputError as error:
        return error


def _sample_of(matrix: LazyRows) -> Array:
    """Its first rows, or all if its mean is near zero: only the whole shows whether it was normalised."""
    blocks = (matrix[first : first + _SAMPLE_FRAMES] for first in range(0, len(matrix), _SAMPLE_FRAMES))
    start = matrix[:_SAMPLE_FRAMES]
    with np.errstate(all="ignore"):
        mean = sum(block.sum(axis=0, dtype=float) for block in blocks) / len(matrix)
        is_centred = np.all(np.abs(mean)[:_SAMPLE_COLUMNS] < start.std(axis=0)[:_SAMPLE_COLUMNS] / 2)
    return matrix[:] if is_centred else start


def feature_table(options: SourceOptions) -> str | None:
    """The rspecifier of the stored features that are to be read."""
    name, input_type = options.input, options.input_type
    if options.folder:
        listed = options.in_folder("feats.scp")
        return f"scp:{listed}" if listed and input_type != "audio" else None
    if options.more_inputs and (tables := [own for own in (name, *options.more_inputs) if is_specifier(own)]):
        raise InputError(f"{tables[0]} is a table, but several inputs must be recordings. Give one input")
    if not is_specifier(name):
        if name.endswith((".ark", ".scp", "|")) or (name == "-" and input_type != "audio"):
            parse_rspecifier(name)  # explains the form
        return None
    if input_type == "audio" or (input_type is None and holds_audio(name)):
        return None
    return name


class Source:
    """Utterances with features, audio or both. `opening.open_source` makes one."""

    description: Description

    def __init__(self, options: SourceOptions, tally: Tally, stack: ExitStack, channel: int | None) -> None:
        self.options, self.tally, self.stack, self.channel = options, tally, stack, channel
        self.folder, self.name = options.folder, options.input
        self.table: MatrixTable | None = None
        self.arrays: dict[str, Array] | None = None  # of a .npy file
        self.array_form: ArrayForm | None = None
        self.recordings: Recordings | None = None
        self.config_files: list[str] = []
        self.stats: Lookup[Array] | None = None
        self.warps: Lookup[float] | None = None
        self._stream: Iterator[Utterance] = iter(())
        self._ahead: list[Utterance] = []

    @property
    def has_audio(self) -> bool:
        return bool(self.recordings or self.options.audio or self.options.in_folder("wav.scp"))

    @property
    def _cut(self) -> tuple[dict[str, str], dict[str, str]] | None:
        return self.recordings.cut if isinstance(self.recordings, ArrayRecordings) else None

    def data_dir(self) -> DataDir | None:
        """Read the input's tables, if it is a data directory. Their utterances are those of this run."""
        tables = DataDir(self.folder) if self.folder else None
        if tables and self._cut:
            tables.cut_into(*self._cut)
        return tables

    @cached_property
    def speakers(self) -> dict[str, str] | None:
        """By the RTTM file that made the utterances, by --utt2spk, or the data directory's."""
        if self._cut:
            return self._cut[1]
        listed = self.options.utt2spk or self.options.in_folder("utt2spk")
        return read_speakers(listed) if listed else None

    @property
    def is_enhanced(self) -> bool:
        """Whether mdfront wrote what is being read."""
        table = self.table or (self.recordings and self.recordings.table)
        if (listed := self.options.in_folder("wav.scp")) and lists_enhanced(listed):
            return True
        if not table:
            return is_enhanced([self.name])
        return is_enhanced([table.spec.target] if table.locations is None else table.locations.values())

    def _open_recordings(self, name: str | None) -> Recordings:
        """Without `name`, those of the data directory."""
        segments: Path | str | None = self.options.segments
        if name is None:
            if not (listed := self.options.in_folder("wav.scp")):
                raise InputError(f"{self.folder} has no wav.scp. Give a Kaldi data directory with audio or log-mels")
            name = f"scp:{listed}"
            segments = segments or self.options.in_folder("segments")
        options, tree = self.options, None
        if options.is_tree and name == options.input:
            tree = list_tree([name, *options.more_inputs], options.output_folder, arrays=bool(options.array))
            name = "the input" if options.more_inputs else name
        kind = partial(ArrayRecordings, options.array) if options.array else Recordings
        return kind(name, segments, self.channel, self.stack, options.min_segment_length, tree)

    def use_audio(self) -> None:
        """From now on, stored features come with their audio."""
        self.recordings = self.recordings or self._open_recordings(self.options.audio)

    def _stored(self, key: str, matrix: Matrix) -> Utterance:
        if isinstance(matrix, LazyRows):
            return Utterance(key, self.name, long_features=matrix)
        return Utterance(key, self.name, features=matrix)

    def read_features(self, rspecifier: str, lazily: bool) -> None:
        self.table = table = self.stack.enter_context((LazyMatrixTable if lazily else MatrixTable)(rspecifier))
        self.name = table.name
        self.tally.skip_bad |= "p" in table.spec.flags
        self._stream = itertools.starmap(self._stored, table.records(self.tally.bad))

    def read_arrays(self, has_bands_first: Callable[[tuple[int, ...]], bool]) -> None:
        self.arrays, self.array_form = read_matrices(self.name, has_bands_first)
        self._stream = (Utterance(key, self.name, features=matrix) for key, matrix in self.arrays.items())

    def read_audio(self) -> None:
        options = self.options
        if options.audio and not (self.folder or self.table):
            raise InputError(f"{options.input} is audio already, and --audio is for stored features. Leave it out")
        self.recordings = recordings = self._open_recordings(
            options.audio if self.folder or self.table else options.input
        )
        self.table, self.name, self._ahead = None, recordings.name, []
        self.tally.skip_bad |= bool(recordings.table and "p" in recordings.table.spec.flags)
        self._stream = (Utterance(key, self.name, clip=clip) for key, clip in recordings.clips(self.tally.bad))

    def sample(self) -> dict[str, Array]:
        """The first stored matrices. They are read ahead, and still come in their turn."""
        frames, found = 0, {}
        for utterance in self._stream:
            self._ahead.append(utterance)
            long = utterance.long_features
            matrix = utterance.features if long is None else _sample_of(long)
            assert matrix is not None
            found[utterance.key] = matrix
            frames += len(matrix)
            if frames >= _SAMPLE_FRAMES or (frames and len(self._ahead) >= _SAMPLE_UTTERANCES):
                break
        return found

    def first_rate(self) -> int | None:
        for utterance in itertools.islice(self._stream, _SAMPLE_RECORDINGS):
            assert utterance.clip
            self._ahead.append(utterance)
            try:
                return utterance.clip.form().rate
            except InputError:
                continue  # It is reported when its turn comes.
        return None

    def keys(self) -> list[str] | None:
        if self.arrays:
            return list(self.arrays)
        if self.table:
            return None if self.table.locations is None else list(self.table.locations)
        return self.recordings.keys() if self.recordings else None

    def map(self, work: Callable[[Any], Result], jobs: int = 1, items: Iterable[Any] | None = None) -> Iterator[Result]:
        """The results of `work` on each utterance, or on `items` made of them. The bad ones go to the tally."""
        results = ordered_map(partial(_attempt, work), iter(self if items is None else items), jobs)
        with progress_bar(len(self.keys() or ()) or None, "utterances") as bar:
            for result in self.stack.enter_context(closing(results)):
                if isinstance(result, TooShortError):
                    self.tally.skip(result)
                elif isinstance(result, InputError):
                    self.tally.bad(result)
                else:
                    yield result
                bar.update()

    def files(self) -> Iterator[Path | str]:
        yield from (part for reader in (self.table, self.recordings) if reader for part in reader.files())
        yield from self.folder.iterdir() if self.folder else ()
        yield from [self.name] if self.arrays else ()
        yield from self.config_files
        yield from filter(None, (self.options.utt2spk, self.options.cmvn_stats, self.description.audio.vtln_map))

    def _utterances(self) -> Iterator[Utterance]:
        while self._ahead:
            yield self._ahead.pop(0)
        yield from self._stream

    def __iter__(self) -> Iterator[Utterance]:
        """Can be gone through once."""
        for utterance in self._utterances():
            try:
                if (self.table or self.arrays) and self.recordings:
                    utterance.clip = self.recordings[utterance.key]
                if self.stats:
                    utterance.stats = self.stats[utterance.key]
                if self.warps:
                    utterance.warp = self.warps[utterance.key]
                yield utterance
            except InputError as error:
                self.tally.bad(error)
        if self.recordings and self.recordings.table:
            self.recordings.table.finish()
