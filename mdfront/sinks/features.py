"""The sinks of features: a Kaldi table, a .npy file, and a new data directory."""

import logging
from abc import abstractmethod

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.flags.enhancing import OutputFlags
from mdfront.io.inputs import open_file
from mdfront.io.kaldi.data_dir import feature_files
from mdfront.io.kaldi.mark import mark_for
from mdfront.io.kaldi.specifiers import Specifier, is_specifier, parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.text_tables import LineWriter
from mdfront.io.npy import ArrayForm, encode_npy, is_npy
from mdfront.io.text import format_keyed
from mdfront.sinks.base import Sink
from mdfront.sources.features import NpyFile
from mdfront.sources.input import Input
from mdfront.workers.features import Features

log = logging.getLogger(__name__)


class FeatureSink(Sink[Features]):
    """Writes features of `layout`, and the tables that the flags ask for beside them. `method` enhanced them."""

    def __init__(self, flags: OutputFlags, source: Input, layout: FeatureConfig, method: str | None) -> None:
        super().__init__(flags.out, source)
        self.flags, self.layout, self.method = flags, layout, method
        self._open()
        self.utt2dur = LineWriter(flags.write_utt2dur, self.outputs) if flags.write_utt2dur else None
        self.masks = self._table(parse_wspecifier(flags.mask_out)) if flags.mask_out else None
        self.variances = self._table(parse_wspecifier(flags.variance_out)) if flags.variance_out else None

    def _table(self, spec: Specifier, compress: bool = False, sort_index: bool = False) -> TableWriter:
        return TableWriter(spec, self.outputs, compress, self.layout.mel.frame_shift, sort_index)

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _keep(self, result: Features) -> bool:
        """Write the features, and say whether they were kept."""

    def write(self, result: Features) -> None:
        if not self._keep(result):
            return
        self.tally.count(len(result.features))
        if self.utt2dur:
            self.utt2dur.write(result.key, [f"{result.seconds:.7g}"])
        if self.masks:
            self.masks.write(result.key, result.mask)
        if self.variances:
            self.variances.write(result.key, result.variance)


class TableSink(FeatureSink):
    """The table behind a wspecifier."""

    @staticmethod
    def takes(name: str, source: Input) -> bool:
        return is_specifier(name)

    def _open(self) -> None:
        self.table = self._table(parse_wspecifier(self.name), self.flags.compress)

    def _keep(self, result: Features) -> bool:
        self.table.write(result.key, result.features)
        return True


class NpySink(FeatureSink):
    """A .npy file, with the axes and the type of the one that was read."""

    @staticmethod
    def takes(name: str, source: Input) -> bool:
        return is_npy(name)

    def _open(self) -> None:
        origin, usual = self.source.origin, ArrayForm(bands_first=self.layout.kind not in KALDI_KINDS)
        self.form = origin.form if isinstance(origin, NpyFile) else usual
        self.file, self.matrices = self.outputs.open(self.name), list[Array]()

    def _keep(self, result: Features) -> bool:
        if self.matrices and not self.form.is_batch:
            raise InputError(f"{self.name} holds one utterance, and {result.key} is a second. Write to ark:out.ark")
        self.matrices.append(result.features[:])
        return True

    def finish(self) -> None:
        super().finish()
        if self.tally.skipped:
            raise InputError(f"an array cannot leave out a row of {self.source.name}. Write to ark:out.ark")
        self.file.write(encode_npy(self.matrices, self.form))


class FeatureDirectory(FeatureSink):
    """A new data directory, with those of the input's tables that still hold."""

    @staticmethod
    def takes(name: str, source: Input) -> bool:
        return bool(source.flags.folder) and not name.endswith((".ark", ".scp")) and name != "-"

    def _open(self) -> None:
        tables, self.folder = self.source.data_dir(), self.outputs.new_folder(self.name)
        assert tables
        for key in tables.check_utterances(set(self.source.keys() or ()), self.source.name):
            self.tally.skip(f"{self.source.name} lacks utterance {key}, which utt2spk has")
        spec = Specifier("ark", str(self.folder / "feats.ark"), index=str(self.folder / "feats.scp"))
        self.tables, self.table = tables, self._table(spec, self.flags.compress, sort_index=True)
        self.frames, self.durations = dict[str, int](), dict[str, str]()

    def _keep(self, result: Features) -> bool:
        if not len(result.features):  # It would make the directory invalid.
            self.tally.skip(f"{self.source.name}, utterance {result.key}: it is shorter than one frame")
            return False
        self.table.write(result.key, result.features)
        self.frames[result.key], self.durations[result.key] = len(result.features), f"{result.seconds:.7g}"
        return True

    def _pitch_file(self) -> dict[str, bytes]:
        """Return the pitch.conf that Kaldi's steps keep beside features with pitch, by its name, or nothing."""
        description, earlier = self.source.description, self.source.flags.in_folder("conf/pitch.conf")
        if path := earlier if description.passed else self.flags.pitch_config:
            with open_file(path) as stream:
                return {"conf/pitch.conf": stream.read()}
        if earlier and description.from_audio:
            log.warning(
                "the features of %s had pitch, and the new ones have none. Add --pitch-config", self.tables.folder
            )
        return {}

    def finish(self) -> None:
        super().finish()
        self.table.finish()
        files = {"utt2dur": format_keyed(self.durations)} | self.tables.files(self.frames) | self._pitch_file()
        files |= feature_files(self.frames, self.layout, self.source.description.audio) | self.source.found_turns()
        for name, data in (files | mark_for(self.method) if self.method else files).items():
            self.outputs.write(self.folder / name, data)


FEATURE_SINKS: tuple[type[FeatureSink], ...] = (TableSink, NpySink, FeatureDirectory)  # the first that takes an output


def open_feature_sink(flags: OutputFlags, source: Input, layout: FeatureConfig, method: str | None) -> FeatureSink:
    """Open the output of a run that makes features."""
    for kind in FEATURE_SINKS:
        if kind.takes(flags.out, source):
            return kind(flags, source, layout, method)
    raise InputError(
        f"'{flags.out}' is not a wspecifier. Write it like ark:out.ark, ark,t:- or ark,scp:out.ark,out.scp; "
        "for audio, name a .wav file or add --output audio"
    )
