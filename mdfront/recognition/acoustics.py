"""A GMM system's model and the files beside it, put together to score frames."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.pipeline import Pipeline
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.features.kinds import kind_of
from mdfront.features.stated import mean_the_same
from mdfront.io.inputs import files_behind
from mdfront.io.kaldi.config import read_config
from mdfront.io.kaldi.model import SYSTEM_FILES, read_acoustic_model, read_pipeline
from mdfront.methods.table import SCORERS, look_up
from mdfront.runs.layouts import cepstral_layout, require_same_bands

NOTHING = np.empty(0, np.float32)


class Cells(NamedTuple):
    """An utterance's matrices, as in `Observations`. They are empty where the scorer has no use for them."""

    log_mel: Array
    observed: Array = NOTHING
    mask: Array = NOTHING
    variance: Array = NOTHING
    shift: Array = NOTHING  # what was added to the log-mels, so that a linear map of them gives the true statics


def _widened(matrix: Array, shape: tuple[int, ...], value: float) -> Array:
    """With columns for what is no spectrum."""
    if not matrix.size:
        return matrix
    return np.pad(matrix[: shape[0]], ((0, 0), (0, shape[1] - matrix.shape[1])), constant_values=value)


def fitted(cells: Cells, features: Array, projection: Array, inverse: Array) -> Cells:
    """Energies and PLPs are not linear in the log-mels, so move those by the least that gives these `features`.

    `inverse` is the pseudo-inverse of the `projection` from log-mels to statics.
    """
    shape, is_masked = (len(features), len(projection)), bool(cells.mask.size)
    log_mel = _widened(cells.log_mel, shape, 0)
    shift = as_float32((features[:, : projection.shape[1]] - log_mel @ projection) @ inverse)
    observed = _widened(cells.observed, shape, 0) + shift if is_masked else NOTHING
    mask, variance = _widened(cells.mask, shape, 1), _widened(cells.variance, shape, 0)
    return Cells(log_mel + shift, observed, mask, variance, shift if is_masked else NOTHING)


@dataclass(frozen=True)
class SystemOptions:
    """The command line's flags of the same names."""

    system: str
    model_dir: str | None
    mfcc_config: str | None
    scorer: str
    transforms: str | None

    @property
    def folder(self) -> Path:
        """Where cmvn_opts and its like are. For a command, it is the folder of the last file that it names."""
        if self.model_dir:
            return Path(self.model_dir)
        if not self.system.endswith("|"):
            return Path(self.system).parent
        named = [Path(name) for name in files_behind(self.system) if os.path.isfile(name)]
        if not named:
            raise InputError(f"'{self.system}' names no file, so the model's folder is unknown. Give --model-dir")
        return named[-1].parent

    @property
    def config_file(self) -> str | None:
        """What says how the model's features are made. `mdfront train-hmm` leaves one beside it."""
        beside = (self.folder / f"{kind}.conf" for kind in sorted(KALDI_KINDS, key="fbank".__eq__))
        return self.mfcc_config or next((str(path) for path in beside if path.is_file()), None)

    @property
    def takes_log_mels(self) -> bool:
        """Whether the config beside the model says so."""
        file = self.config_file
        return bool(file and not self.mfcc_config and read_config(file).features.kind == "fbank")

    def files(self) -> list[Any]:
        return [self.system, self.config_file, self.transforms, *(self.folder / name for name in SYSTEM_FILES)]


def _model_layout(options: SystemOptions, description: Description, width: int) -> FeatureConfig:
    """The statics of a model that takes `width` values."""
    mel, file, stated = description.mel, options.config_file, description.stated
    if file and options.takes_log_mels:
        require_same_bands(file, read_config(file).features.mel, mel)
        return FeatureConfig(mel=mel)
    spliced = (options.folder / "final.mat").is_file()
    if not (file or stated.kind != "fbank" or spliced or width % (mel.num_mel_bins + description.passed)):
        return FeatureConfig(mel=mel)
    layout = cepstral_layout(None, file, stated)
    return description.layout if mean_the_same(layout, description.layout) else layout


def _with_passed(projection: Array, passed: int) -> Array:
    """Columns that are no spectrum follow the log-mels, and become statics as they are."""
    bands, statics = projection.shape
    whole = np.zeros((bands + passed, statics + passed))
    whole[:bands, :statics] = projection
    whole[bands:, statics:] = np.eye(passed)
    return whole


class Acoustics:
    """It pickles as its settings, and a worker process reads the files anew.

    `normalise` is false for data whose statistics are `compute_cmvn_stats.sh --fake`'s.
    """

    def __init__(
        self, options: SystemOptions, scoring: ScorerOptions, description: Description, normalise: bool
    ) -> None:
        self.options, self._settings = options, (scoring, description, normalise)
        self.model = read_acoustic_model(options.system)
        self.layout = _model_layout(options, description, self.model.width)
        self.passed = description.passed
        self.pipeline = self._read_pipeline()
        if not normalise:
            self.pipeline = replace(self.pipeline, norm_means=False, norm_vars=False)
        with blaming(options.system):
            self.scorer = look_up(SCORERS, options.scorer, "scorer").load()(self.model, self.pipeline, scoring)

    def _read_pipeline(self) -> Pipeline:
        folder, projection = self.options.folder, kind_of(self.layout).linear
        try:
            return read_pipeline(folder, _with_passed(projection, self.passed), self.model.width)
        except InputError:
            if not self.passed:
                raise
        self.passed = 0  # The model may have been trained without them.
        return read_pipeline(folder, projection, self.model.width)

    def __reduce__(self) -> Any:
        return Acoustics, (self.options, *self._settings)
