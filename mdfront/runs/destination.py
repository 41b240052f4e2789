"""The output of a run: a table, a .npy file, or a new data directory."""

from mdfront.arrays import Array, Matrix
from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.io.kaldi.data_dir import feature_files
from mdfront.io.kaldi.specifiers import Specifier, is_specifier, parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.text_tables import LineWriter
from mdfront.io.npy import ArrayForm, encode_npy, is_npy
from mdfront.io.outputs import Outputs, Sink
from mdfront.io.text import format_keyed
from mdfront.runs.source import Source


class _ArrayWriter:
    def __init__(self, sink: Sink, form: ArrayForm) -> None:
        self.sink, self.form, self.matrices = sink, form, list[Array]()

    def write(self, key: str, matrix: Matrix) -> None:
        if self.matrices and not self.form.is_batch:
            raise InputError(f"{self.sink.name} holds one utterance, and {key} is a second. Write to ark:out.ark")
        self.matrices.append(matrix[:])

    def finish(self) -> None:
        self.sink.write(encode_npy(self.matrices, self.form))


class Destination:
    """`files` are more that a data directory is to have. `utt2dur` is a wspecifier for the durations."""

    def __init__(
        self,
        name: str,
        source: Source,
        layout: FeatureConfig,
        outputs: Outputs,
        *,
        compress: bool = False,
        utt2dur: str | None = None,
        files: dict[str, bytes] | None = None,
    ) -> None:
        self.layout, self.source, self.tally, self.files = layout, source, source.tally, files or {}
        self.frames: dict[str, int] = {}
        self.durations: dict[str, str] = {}
        self.utt2dur = LineWriter(utt2dur, outputs) if utt2dur else None
        self.copy, self.outputs = None, outputs
        self.writer: TableWriter | _ArrayWriter
        if is_npy(name) and not is_specifier(name):
            form = source.array_form or ArrayForm(bands_first=layout.kind not in KALDI_KINDS)
            self.writer = _ArrayWriter(outputs.open(name), form)
            return
        if is_specifier(name):
            spec = parse_wspecifier(name)
        elif not name.endswith((".ark", ".scp")) and name != "-" and (tables := source.data_dir()):
            self.copy, self.folder = tables, outputs.new_folder(name)
            for key in self.copy.check_utterances(set(source.keys() or ()), source.name):
                self.tally.skip(f"{source.name} lacks utterance {key}, which utt2spk has")
            spec = Specifier("ark", str(self.folder / "feats.ark"), index=str(self.folder / "feats.scp"))
        else:
            raise InputError(
                f"'{name}' is not a wspecifier. Write it like ark:out.ark, ark,t:- or ark,scp:out.ark,out.scp; "
                "for audio, name a .wav file or add --output audio"
            )
        self.writer = TableWriter(spec, outputs, compress, layout.mel.frame_shift, sort_index=self.copy is not None)

    def write(self, key: str, features: Matrix, seconds: float) -> bool:
        """Whether the utterance was kept: a data directory is invalid with an empty one."""
        if self.copy and not len(features):
            self.tally.skip(f"{self.source.name}, utterance {key}: it is shorter than one frame")
            return False
        self.writer.write(key, features)
        self.tally.count(len(features))
        if self.utt2dur:
            self.utt2dur.write(key, [f"{seconds:.7g}"])
        if self.copy:
            self.frames[key], self.durations[key] = len(features), f"{seconds:.7g}"
        return True

    def finish(self) -> None:
        self.tally.close(self.source.name)
        if isinstance(self.writer, _ArrayWriter) and self.tally.skipped:
            raise InputError(f"an array cannot leave out a row of {self.source.name}. Write to ark:out.ark")
        self.writer.finish()
        if self.copy:
            files = {"utt2dur": format_keyed(self.durations)} | self.copy.files(self.frames) | self.files
            files |= feature_files(self.frames, self.layout, self.source.description.audio)
            for name, data in files.items():
                self.outputs.write(self.folder / name, data)
