"""The sources of stored features: a Kaldi table, and a .npy file."""

import warnings
from collections.abc import Iterator

from mdfront.errors import InputError
from mdfront.features.kind_table import KALDI_KINDS, KINDS
from mdfront.features.options import merged
from mdfront.features.units import WHISPER_BANDS, has_bands_first
from mdfront.flags.inputs import InputFlags
from mdfront.io.audio.clips import holds_audio
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.kaldi.tables import LazyMatrixTable, MatrixTable
from mdfront.io.npy import is_npy, read_matrices
from mdfront.sources.base import Context, Source, Utterance
from mdfront.sources.table import TableSource


class FeatureTable(TableSource[MatrixTable]):
    """The matrices behind an rspecifier."""

    @staticmethod
    def takes(name: str, flags: InputFlags) -> bool:
        if not is_specifier(name) or flags.input_type == "audio":
            return False
        return bool(flags.input_type or flags.folder) or not holds_audio(name)

    def __init__(self, name: str, context: Context) -> None:
        super().__init__((LazyMatrixTable if context.lazily else MatrixTable)(name), context)
        context.tally.skip_bad |= "p" in self.table.spec.flags

    def __iter__(self) -> Iterator[Utterance]:
        return (Utterance(key, self.name, matrix) for key, matrix in self.table.records(self.context.tally.bad))


class NpyFile(Source):
    """One matrix or a batch of them, as NumPy saves it."""

    @staticmethod
    def takes(name: str, flags: InputFlags) -> bool:
        return is_npy(name) and not is_specifier(name) and not flags.more_inputs

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.matrices, self.form = read_matrices(name, self._has_bands_first)

    def _has_bands_first(self, shape: tuple[int, ...]) -> bool:
        """Decide which axis is of bands. Where both orders fit, librosa's and Whisper's kinds have their own."""
        clues = self.context.clues
        said, is_foreign = merged(clues.given, clues.flags), clues.input_type in KINDS.keys() - KALDI_KINDS
        widths = [said[name] for name in ("num_ceps", "num_mel_bins") if name in said]
        if not widths and clues.input_type == "whisper":
            widths = list(WHISPER_BANDS)
        if widths:
            return shape[0] in widths and (is_foreign or shape[1] not in widths)
        if is_foreign and shape[0] in WHISPER_BANDS and shape[1] in WHISPER_BANDS:
            return True
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                return has_bands_first(shape, None)
            except (InputError, UserWarning):
                raise InputError(f"either axis of {shape} may be the bands. Say with --num-mel-bins") from None

    def __iter__(self) -> Iterator[Utterance]:
        return (Utterance(key, self.name, matrix) for key, matrix in self.matrices.items())

    def keys(self) -> list[str]:
        return list(self.matrices)
