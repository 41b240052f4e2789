"""Writing Kaldi tables."""

import os

from mdfront.arrays import Matrix
from mdfront.errors import InputError
from mdfront.io.inputs import open_input
from mdfront.io.kaldi.htk import encode_htk
from mdfront.io.kaldi.matrices import matrix_pieces
from mdfront.io.kaldi.specifiers import Specifier
from mdfront.io.outputs import Outputs
from mdfront.io.text import check_key, format_keyed, keyed, lines_of, to_bytes


class TableWriter:
    """Writes matrices where a wspecifier says. Nothing appears until `outputs` closes."""

    def __init__(
        self,
        spec: Specifier,
        outputs: Outputs,
        compress: bool = False,
        frame_shift: float = 10.0,
        sort_index: bool = False,
    ) -> None:
        self.unsorted: dict[str, str] | None = {} if sort_index else None
        self.spec, self.outputs, self.compress, self.frame_shift = spec, outputs, compress, frame_shift
        self.archive = outputs.open(spec.target) if spec.kind == "ark" else None
        self.index = None if spec.index is None else outputs.open(spec.index)
        if spec.kind == "htk":
            self.folder = outputs.new_folder(spec.target)
        elif spec.kind == "scp":
            outputs.protect(spec.target)
            with open_input(spec.target) as stream:
                self.places = keyed(lines_of(stream, spec.target), needs="location")

    def write(self, key: str, matrix: Matrix) -> None:
        check_key(key, self.spec.target)
        if self.spec.kind == "htk":
            if os.path.basename(key) != key:
                raise InputError(f"utterance {key}: a key with '/' cannot name an HTK file. Write an archive")
            self.outputs.write(self.folder / f"{key}.fbk", encode_htk(matrix[:], self.frame_shift))
            return
        pieces, flush = matrix_pieces(matrix, "t" in self.spec.flags, self.compress), "f" in self.spec.flags
        if self.archive:
            self.archive.write(to_bytes(f"{key} "))
            location = f"{self.archive.name}:{self.archive.position}"
            if self.unsorted is not None:
                self.unsorted[key] = location
            elif self.index:
                self.index.write(to_bytes(f"{key} {location}\n"), flush)
            for piece in pieces:
                self.archive.write(piece, flush)
        elif key in self.places:
            self.outputs.write(self.places[key], b"".join(pieces))
        elif "p" not in self.spec.flags:
            raise InputError(f"{self.spec.target} gives no place for utterance {key}. Add one, or write to ark,scp:")

    def finish(self) -> None:
        """Write an index that was to be sorted, as a data directory's must be."""
        if self.index and self.unsorted:
            self.index.write(format_keyed(self.unsorted))
