"""The input of a run: what it holds, and the configuration behind it."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.layout import is_invertible
from mdfront.features.plausibility import CORPUS_MEAN, looks_like_log_mels, require_log_mels, require_unnormalised
from mdfront.io.audio import holds_audio
from mdfront.io.data_dir import find_config
from mdfront.io.kaldi_config import KaldiConfig, default_config, read_config
from mdfront.io.specifiers import is_specifier, parse_rspecifier
from mdfront.io.tables import MatrixTable
from mdfront.runs.progress import Tally
from mdfront.runs.recordings import Recordings
from mdfront.runs.utterances import Utterance

log = logging.getLogger(__name__)

_PREVIEW_FRAMES, _PREVIEW_UTTERANCES = 20_000, 200
_HIGHEST_OWN_RATE = 20_000  # Without a config, audio above this is taken down to Kaldi's default.


@dataclass(frozen=True)
class SourceOptions:
    """The command line's flags of the same names."""

    input: str
    config: str | None = None
    input_type: str | None = None  # "audio", "fbank" or "mfcc"; None finds out
    audio: str | None = None
    segments: str | None = None
    channel: int | None = None
    check: bool = True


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
        self.options, self.tally, self.stack, self.kind, self.usual = options, tally, stack, kind, usual
        name = options.input
        self.folder = Path(name) if not is_specifier(name) and Path(name).is_dir() else None
        self.config_file = options.config or (find_config(self.folder, kind) if self.folder else None)
        stored = options.input_type if options.input_type == "mfcc" else None
        given = read_config(self.config_file, kind or stored) if self.config_file else None
        self.channel = given.channel if options.channel is None and given and given.channel >= 0 else options.channel
        self.table = self._open_features(given)
        self.recordings: Recordings | None = None
        if self.table is None:
            if options.audio and not self.folder:
                raise InputError(f"{name} is audio already, and --audio is for stored features. Leave it out")
            self._open_audio(options.audio or (None if self.folder else name))
        self.name = self.table.name if self.table else self._audio.name
        if (self.table and "p" in self.table.spec.flags) or (
            self.recordings and self._audio.table and "p" in self._audio.table.spec.flags
        ):
            tally.skip_bad = True
        self._stream = self._read()
        self._preview = self._read_preview()
        self.described = given or self._default_config()
        self.config = self._stored_config() if self.table else self.described
        if self.table and options.check and self.config.features.kind == "fbank":
            self._check_corpus()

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
                if "," in name.partition(":")[0] or name.endswith((".ark", ".scp", "|")) or name == "-":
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
            frames += _PREVIEW_FRAMES // 10 if utterance.features is None else len(utterance.features)
            if frames >= _PREVIEW_FRAMES or (frames and len(preview) >= _PREVIEW_UTTERANCES):
                break
        return preview

    def _first_matrix(self) -> tuple[str, Array] | None:
        return next(
            ((item.key, item.features) for item in self._preview if item.features is not None and item.features.size),
            None,
        )

    def _first_rate(self) -> float | None:
        for utterance in self._preview:
            try:
                return utterance.clip.rate() if utterance.clip else None
            except InputError:
                continue  # It is reported when its turn comes.
        return None

    def _default_config(self) -> KaldiConfig:
        config, first = default_config(self.kind or "fbank"), self._first_matrix()
        if self.options.input_type == "mfcc":
            raise InputError("MFCCs cannot be read without their settings. Give their mfcc.conf with --config")
        if self.usual:
            log.info("no --config: taking the model's, %s", self.usual)
            return replace(config, features=replace(config.features, mel=self.usual), allow_downsample=True)
        with blaming(self.name, first[0] if first else None):
            if first:
                if self.options.check and np.isfinite(first[1]).all():
                    require_log_mels(first[1])
                config = default_config(num_mel_bins=first[1].shape[1])
            elif rate := self._first_rate():
                own = {"sample_frequency": float(rate)} if rate <= _HIGHEST_OWN_RATE else {"allow_downsample": True}
                config = default_config(self.kind or "fbank", **own)
        log.info("no --config: taking Kaldi's defaults, %s", config.features.mel)
        return config

    def _stored_config(self) -> KaldiConfig:
        layout, first, wanted = self.described.features, self._first_matrix(), self.options.input_type
        as_fbank = replace(self.described, features=FeatureConfig(mel=layout.mel))
        if layout.kind == "fbank":
            return self.described
        if first is None or wanted == "fbank" or (first[1].shape[1] == layout.mel.num_mel_bins != layout.num_ceps):
            return as_fbank
        with blaming(self.name, first[0]):
            if not is_invertible(layout):
                raise InputError(
                    f"its {first[1].shape[1]} cepstra do not hold the {layout.mel.num_mel_bins} log-mels: that takes "
                    "--num-ceps equal to --num-mel-bins, and --use-energy=false. Give fbank features, or the audio"
                )
            if wanted is None and looks_like_log_mels(first[1]):
                raise InputError(
                    f"{self.config_file} is for MFCCs, but these look like log-mels. Say which with --input-type"
                )
        return self.described

    def _check_corpus(self) -> None:
        """Normalising by speaker leaves each utterance a mean of its own, but not several together."""
        layout = self.config.features
        found = [item.features[:_PREVIEW_FRAMES] for item in self._preview if item.features is not None]
        matrices = [matrix for matrix in found if matrix.shape[1] == layout.width and np.isfinite(matrix).all()]
        if matrices and layout.use_log_fbank:
            with blaming(self.name, self._preview[0].key):
                require_unnormalised(np.concatenate(matrices), CORPUS_MEAN)

    def keys(self) -> list[str] | None:
        if self.table:
            return None if self.table.locations is None else list(self.table.locations)
        return self._audio.keys()

    def files(self) -> Iterator[Path | str]:
        yield from (part for reader in (self.table, self.recordings) if reader for part in reader.files())
        yield from self.folder.iterdir() if self.folder else ()
        yield str(self.config_file)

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
