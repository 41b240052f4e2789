"""The input of a run: what it holds, and the configuration behind it."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.layout import is_invertible
from mdfront.io.audio.clips import holds_audio
from mdfront.io.kaldi.config import KaldiConfig, read_config, read_settings
from mdfront.io.kaldi.data_dir import find_config
from mdfront.io.kaldi.specifiers import is_specifier, parse_rspecifier
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.runs.configure import PREVIEW_FRAMES, check_corpus, inferred_config, stored_config
from mdfront.runs.parallel import Result, ordered_map
from mdfront.runs.progress import Tally, progress_bar
from mdfront.runs.recordings import Recordings
from mdfront.runs.utterances import Utterance

log = logging.getLogger(__name__)

_PREVIEW_UTTERANCES = 200


@dataclass(frozen=True)
class SourceOptions:
    """The command line's flags of the same names."""

    input: str
    config: Sequence[str] = ()
    settings: Sequence[str] = ()  # Kaldi's feature options, as --name=value
    input_type: str | None = None  # "audio", "fbank" or "mfcc"; None finds out
    audio: str | None = None
    segments: str | None = None
    channel: int | None = None
    check: bool = True
    folder_config: bool = True  # whether a data directory's own config counts


def _attempt(work: Callable[[Any], Result], item: Any) -> Result | InputError:
    try:
        return work(item)
    except InputError as error:
        return error


class Source:
    """Utterances with features, audio or both.

    `config` says how features are stored, or are to be computed. `described` is the config file
    as written, which differs when log-mels come with an mfcc.conf. `kind` overrules the file's own
    kind, and `usual` stands in where there is no file.
    """

    def __init__(
        self,
        options: SourceOptions,
        tally: Tally,
        stack: ExitStack,
        kind: str | None = None,
        usual: MelConfig | None = None,
    ) -> None:
        self.options, self.tally, self.stack, name = options, tally, stack, options.input
        self.folder = Path(name) if not is_specifier(name) and Path(name).is_dir() else None
        found = find_config(self.folder, kind) if self.folder and options.folder_config and not options.config else None
        self.config_files: Sequence[Path | str] = [found] if found else options.config
        kind = kind or ("mfcc" if options.input_type == "mfcc" else None)
        given = read_config(*self.config_files, flags=options.settings, kind=kind) if self.config_files else None
        if options.input_type == "mfcc" and not (given or options.settings):
            raise InputError("MFCCs cannot be read without their settings. Give their mfcc.conf with --config")
        self.channel = given.channel if options.channel is None and given and given.channel >= 0 else options.channel
        self.table = self._open_features(given)
        self.recordings: Recordings | None = None
        if self.table is None:
            if options.audio and not self.folder:
                raise InputError(f"{name} is audio already, and --audio is for stored features. Leave it out")
            self._open_audio(options.audio or (None if self.folder else name))
        self.name = self.table.name if self.table else self._audio.name
        table = self.table or self._audio.table
        tally.skip_bad |= bool(table and "p" in table.spec.flags)
        self._stream = self._read()
        self._preview = preview = self._read_preview()
        self.described = given or inferred_config(
            preview, read_settings((), options.settings), kind, usual, options.check
        )
        self.config = stored_config(self.described, preview, options.input_type) if self.table else self.described
        if options.check:
            check_corpus(preview, self.config.features)

    @property
    def _audio(self) -> Recordings:
        assert self.recordings
        return self.recordings

    @property
    def has_audio(self) -> bool:
        return bool(self.recordings or self.options.audio or (self.folder and (self.folder / "wav.scp").is_file()))

    def _open_features(self, given: KaldiConfig | None) -> MatrixTable | None:
        name, wanted = self.options.input, self.options.input_type
        if self.folder is None:
            if not is_specifier(name):
                if name.endswith((".ark", ".scp", "|")) or (name == "-" and wanted != "audio"):
                    parse_rspecifier(name)  # explains the form
                return None
            if wanted == "audio" or (wanted is None and holds_audio(name)):
                return None
            return self.stack.enter_context(MatrixTable(name))
        if wanted == "audio" or not (self.folder / "feats.scp").is_file():
            return None
        if wanted is None and given and not is_invertible(given.features) and (self.folder / "wav.scp").is_file():
            with MatrixTable(f"scp:{self.folder / 'feats.scp'}") as table:
                first = next(table.records(lambda error: None), None)
            if first and first[1].shape[1] != given.features.mel.num_mel_bins:
                log.info("the MFCCs in %s do not hold the log-mels; computing those from its audio", self.folder)
                return None
        return self.stack.enter_context(MatrixTable(f"scp:{self.folder / 'feats.scp'}"))

    def _open_audio(self, name: str | None) -> None:
        segments: Path | str | None = self.options.segments
        if name is None:
            assert self.folder
            if not (self.folder / "wav.scp").is_file():
                raise InputError(f"{self.folder} has no wav.scp. Give a Kaldi data directory with audio or log-mels")
            if self.table is None and any((self.folder / warp).exists() for warp in ("spk2warp", "utt2warp")):
                raise InputError(
                    f"{self.folder} asks for VTLN, which mdfront lacks. Compute the log-mels with Kaldi first"
                )
            name = f"scp:{self.folder / 'wav.scp'}"
            segments = segments or (self.folder / "segments" if (self.folder / "segments").is_file() else None)
        self.recordings = Recordings(name, segments, self.channel, self.stack)

    def use_audio(self) -> None:
        """From now on, stored features come with their audio."""
        if self.recordings is None:
            self._open_audio(self.options.audio)

    def _read(self) -> Iterator[Utterance]:
        if self.table:
            return (Utterance(key, self.name, features=matrix) for key, matrix in self.table.records(self.tally.bad))
        return (Utterance(key, self.name, clip=clip) for key, clip in self._audio.clips(self.tally.bad))

    def _read_preview(self) -> list[Utterance]:
        preview, frames = [], 0
        for utterance in self._stream:
            preview.append(utterance)
            frames += PREVIEW_FRAMES // 10 if utterance.features is None else len(utterance.features)
            if frames >= PREVIEW_FRAMES or (frames and len(preview) >= _PREVIEW_UTTERANCES):
                break
        return preview

    def keys(self) -> list[str] | None:
        if self.table:
            return None if self.table.locations is None else list(self.table.locations)
        return self._audio.keys()

    def map(self, work: Callable[[Any], Result], jobs: int = 1, items: Iterable[Any] | None = None) -> Iterator[Result]:
        """The results of `work` on each utterance, or on `items` made of them. The bad ones go to the tally."""
        results = ordered_map(partial(_attempt, work), iter(self if items is None else items), jobs)
        with progress_bar(len(self.keys() or ()) or None, "utterances") as bar:
            for result in self.stack.enter_context(closing(results)):
                if isinstance(result, InputError):
                    self.tally.bad(result)
                else:
                    yield result
                bar.update()

    def files(self) -> Iterator[Path | str]:
        yield from (part for reader in (self.table, self.recordings) if reader for part in reader.files())
        yield from self.folder.iterdir() if self.folder else ()
        yield from self.config_files

    def __iter__(self) -> Iterator[Utterance]:
        """Can be gone through once."""
        for utterance in itertools.chain((self._preview.pop(0) for _ in range(len(self._preview))), self._stream):
            try:
                if self.table and self.recordings:
                    utterance.clip = self.recordings[utterance.key]
                yield utterance
            except InputError as error:
                self.tally.bad(error)
        if self.recordings and self.recordings.table:
            self.recordings.table.finish()
