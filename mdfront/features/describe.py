"""Deciding what an input holds. Nothing here opens a file."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Clues, Description
from mdfront.features.kinds import kind_of
from mdfront.features.options import KaldiConfig, build_config, config_of
from mdfront.features.plausibility import CORPUS_MEAN, looks_like_log_mels, require_log_mels, require_unnormalised

_HIGHEST_OWN_RATE = 20_000  # Without a config, audio above this is taken down to Kaldi's default.


def _first(clues: Clues) -> tuple[str, Array] | None:
    return next(((key, matrix) for key, matrix in (clues.sample or {}).items() if matrix.size), None)


def _fitted_defaults(clues: Clues) -> dict[str, Any]:
    """Where Kaldi's defaults must give way to the input."""
    if first := _first(clues):
        key, matrix = first
        values = {"num_mel_bins": matrix.shape[1] - clues.flags.get("use_energy", False)}
        with blaming(clues.name, key):
            if clues.check and not clues.flags and np.isfinite(matrix).all():
                require_log_mels(matrix)  # "These are cepstra" helps more than "13 bands are too few".
            build_config(values)
        return values
    if "sample_frequency" in clues.flags or not clues.rate:
        return {}
    return {"sample_frequency": float(clues.rate)} if clues.rate <= _HIGHEST_OWN_RATE else {"allow_downsample": True}


def _stated(clues: Clues) -> tuple[KaldiConfig, str]:
    """The configuration that holds, and where it is from."""
    kind = clues.wanted or ("mfcc" if clues.input_type == "mfcc" else None)
    files = clues.given or ((clues.own,) if clues.own else ())
    if files:
        return config_of(files, clues.flags, kind), "by " + " and ".join(file.name for file in files)
    if clues.input_type == "mfcc" and not clues.flags:
        raise InputError("MFCCs cannot be read without their settings. Give their mfcc.conf with --config")
    if clues.usual:
        values, origin = asdict(clues.usual) | {"allow_downsample": True}, "the model's or --mfcc-config's"
    else:
        values, origin = _fitted_defaults(clues), "Kaldi's defaults"
    return build_config(values | dict(clues.flags), kind), f"no --config: taking {origin}"


def _of_cepstral_config(description: Description, clues: Clues) -> Description:
    """An mfcc.conf may describe MFCCs, or the log-mels behind them."""
    kind, first = description.kind, _first(clues)
    as_log_mels = replace(description, layout=FeatureConfig(mel=description.mel))
    if not first or clues.input_type == "fbank":
        return as_log_mels
    key, matrix = first
    if matrix.shape[1] == description.mel.num_mel_bins != kind.width:
        return replace(as_log_mels, evidence=(*description.evidence, "the rows are as wide as its bands"))
    if not kind.whole and clues.has_audio and clues.input_type is None:
        reason = f"the stored {kind.title} do not hold the log-mels"
        return replace(description, from_audio=True, evidence=(*description.evidence, reason))
    with blaming(clues.name, key):
        if not kind.whole:
            raise InputError(
                f"its {matrix.shape[1]} cepstra do not hold the {description.mel.num_mel_bins} log-mels: that takes "
                "--num-ceps equal to --num-mel-bins, and --use-energy=false. Give fbank features, or the audio"
            )
        if clues.input_type is None and matrix.shape[1] > 1 and looks_like_log_mels(matrix):
            raise InputError(
                "the configuration is for MFCCs, but these look like log-mels. Say which with --input-type"
            )
    return description


def _check_corpus(layout: FeatureConfig, clues: Clues) -> None:
    """Normalising by speaker leaves each utterance a mean of its own, but not several together."""
    width, sample = kind_of(layout).width, clues.sample or {}
    matrices = [matrix for matrix in sample.values() if matrix.shape[1] == width and np.isfinite(matrix).all()]
    if matrices and layout.kind == "fbank" and layout.use_log_fbank:
        with blaming(clues.name, next(iter(sample))):
            require_unnormalised(np.concatenate(matrices), CORPUS_MEAN)


def describe(clues: Clues) -> Description:
    """What the input holds, or an `InputError` that says why it cannot be enhanced."""
    config, origin = _stated(clues)
    description = Description(layout=config.features, stated=config.features, audio=config.audio, evidence=(origin,))
    if clues.sample is None:
        return replace(description, from_audio=True)
    if description.layout.kind != "fbank":
        description = _of_cepstral_config(description, clues)
    if clues.check:
        _check_corpus(description.layout, clues)
    return description
