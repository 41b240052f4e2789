"""A GMM system's model and the files beside it, put together to score frames."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.decoder.pipeline import Pipeline
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.features.kinds import kind_of
from mdfront.features.stated import mean_the_same
from mdfront.flags.decoding import SystemFlags
from mdfront.io.kaldi.config import read_config
from mdfront.io.kaldi.model import SYSTEM_FILES, read_acoustic_model, read_pipeline
from mdfront.methods.table import SCORERS, look_up
from mdfront.sources.layouts import cepstral_layout, require_same_bands

NOTHING = np.empty(0, np.float32)


class Cells(NamedTuple):
    """An utterance's matrices, as in `Observations`. They are empty where the scorer has no use for them."""

    log_mel: Array
    observed: Array = NOTHING
    mask: Array = NOTHING
    variance: Array = NOTHING
    shift: Array = NOTHING  # what was added to the log-mels, so that a linear map of them gives the true statics


def _widened(matrix: Array, shape: tuple[int, ...], value: float) -> Array:
    """Add columns of this `value` for what is no spectrum."""
    if not matrix.size:
        return matrix
    return np.pad(matrix[: shape[0]], ((0, 0), (0, shape[1] - matrix.shape[1])), constant_values=value)


def fitted(cells: Cells, features: Array, projection: Array, inverse: Array) -> Cells:
    """Move the log-mels by the least that gives these `features`, since energies and PLPs are not linear in them.

    `inverse` is the pseudo-inverse of the `projection` from log-mels to statics.
    """
    shape, is_masked = (len(features), len(projection)), bool(cells.mask.size)
    log_mel = _widened(cells.log_mel, shape, 0)
    shift = as_float32((features[:, : projection.shape[1]] - log_mel @ projection) @ inverse)
    observed = _widened(cells.observed, shape, 0) + shift if is_masked else NOTHING
    mask, variance = _widened(cells.mask, shape, 1), _widened(cells.variance, shape, 0)
    return Cells(log_mel + shift, observed, mask, variance, shift if is_masked else NOTHING)


def _model_layout(flags: SystemFlags, description: Description, width: int) -> FeatureConfig:
    """Return the layout of the statics of a model that takes `width` values."""
    mel, file, stated = description.mel, flags.system_config, description.stated
    if file and flags.takes_log_mels:
        require_same_bands(file, read_config(file).features.mel, mel)
        return FeatureConfig(mel=mel)
    spliced = (flags.system_folder / "final.mat").is_file()
    if not (file or stated.kind != "fbank" or spliced or width % (mel.num_mel_bins + description.passed)):
        return FeatureConfig(mel=mel)
    layout = cepstral_layout(None, file, stated)
    return description.layout if mean_the_same(layout, description.layout) else layout


def _with_passed(projection: Array, passed: int) -> Array:
    """Extend a projection by columns that are no spectrum, and become statics as they are."""
    bands, statics = projection.shape
    whole = np.zeros((bands + passed, statics + passed))
    whole[:bands, :statics] = projection
    whole[bands:, statics:] = np.eye(passed)
    return whole


class Acoustics:
    """A GMM system without its graph. It pickles as its settings, and a worker process reads the files anew.

    `normalise` is false for data whose statistics are `compute_cmvn_stats.sh --fake`'s.
    """

    def __init__(self, flags: SystemFlags, description: Description, normalise: bool) -> None:
        self.flags, self._settings = flags, (description, normalise)
        self.model = read_acoustic_model(flags.system)
        self.layout = _model_layout(flags, description, self.model.width)
        self.passed = description.passed
        self.pipeline = self._read_pipeline()
        if not normalise:
            self.pipeline = replace(self.pipeline, norm_means=False, norm_vars=False)
        with blaming(flags.system):
            self.scorer = look_up(SCORERS, flags.scorer, "scorer").load()(self.model, self.pipeline, flags.scoring)

    def _read_pipeline(self) -> Pipeline:
        folder, projection = self.flags.system_folder, kind_of(self.layout).linear
        try:
            return read_pipeline(folder, _with_passed(projection, self.passed), self.model.width)
        except InputError:
            if not self.passed:
                raise
        self.passed = 0  # The model may have been trained without them.
        return read_pipeline(folder, projection, self.model.width)

    def files(self) -> list[Any]:
        """List the files that it reads."""
        flags = self.flags
        return [
            flags.system,
            flags.system_config,
            flags.transforms,
            *(flags.system_folder / name for name in SYSTEM_FILES),
        ]

    def __reduce__(self) -> Any:
        return Acoustics, (self.flags, *self._settings)
