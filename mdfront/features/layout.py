"""Between log-mels and the matrices that Kaldi stores: energy columns, cepstra, HTK order."""

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.cepstra import cepstral_matrix
from mdfront.features.config import POWER_FLOOR, FeatureConfig
from mdfront.features.extract import Analysis
from mdfront.features.filterbank import mel_filters, white_response

_MIN_LIFTER_WEIGHT = 1e-3


def _dct(config: FeatureConfig) -> Array:
    return cepstral_matrix(config.mel.num_mel_bins, config.num_ceps, config.cepstral_lifter)


def is_invertible(config: FeatureConfig) -> bool:
    """Whether stored features of this configuration still hold the log-mels."""
    if config.kind == "fbank":
        return True
    whole = config.num_ceps == config.mel.num_mel_bins and not config.use_energy
    return whole and bool(np.linalg.norm(_dct(config), axis=0).min() > _MIN_LIFTER_WEIGHT)


def pack(analysis: Analysis, config: FeatureConfig) -> Array:
    """What compute-fbank-feats or compute-mfcc-feats would write."""
    log_mel, energy = analysis
    if config.kind == "mfcc":
        columns = as_float32(log_mel @ _dct(config))
    else:
        columns = log_mel if config.use_log_fbank else np.exp(log_mel)
    if config.use_energy:
        assert energy is not None
        if config.energy_floor > 0:
            energy = np.maximum(energy, np.float32(np.log(config.energy_floor)))
        columns = np.column_stack([energy, columns[:, 1:] if config.kind == "mfcc" else columns])
    if config.htk_compat and (config.kind == "mfcc" or config.use_energy):
        columns = np.roll(columns, -1, axis=1)
        if not config.use_energy:
            columns[:, -1] *= np.sqrt(2)
    return columns


def unpack(features: Array, config: FeatureConfig) -> Analysis:
    """The inverse of `pack`, for a configuration that `is_invertible`."""
    if config.htk_compat and (config.kind == "mfcc" or config.use_energy):
        features = np.roll(features, 1, axis=1)
        if not config.use_energy:
            features[:, 0] /= np.sqrt(2)
    if config.kind == "mfcc":
        dct = _dct(config)
        return Analysis(as_float32(features @ (dct / np.square(dct).sum(axis=0)).T))
    energy, bands = (features[:, 0], features[:, 1:]) if config.use_energy else (None, features)
    if not config.use_log_fbank:
        if bands.min(initial=0) < -0.01 * bands.max(initial=0):
            raise InputError("the features are negative, but --use-log-fbank=false says powers. Check the config")
        bands = np.log(np.maximum(bands, POWER_FLOOR))
    return Analysis(as_float32(bands), energy)


def energy_change(before: Array, after: Array, config: FeatureConfig) -> Array:
    """How each frame's log energy moves when its log-mels go from `before` to `after`."""
    weights = np.ones(config.mel.num_mel_bins)
    if config.raw_energy:  # measured before pre-emphasis
        weights = mel_filters(config.mel).sum(axis=0) * np.exp(-white_response(config.mel))
    peak = before.max(axis=1, keepdims=True)
    return as_float32(np.log((np.exp(after - peak) @ weights + 1e-30) / (np.exp(before - peak) @ weights + 1e-30)))
