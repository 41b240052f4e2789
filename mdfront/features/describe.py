"""Deciding what an input holds. Nothing here opens a file."""

from dataclasses import replace

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.cepstra import lifter_weights
from mdfront.features.columns import (
    Deltas,
    count_held,
    find_deltas,
    find_normalisation,
    has_rescaled_deltas,
    has_unit_variance,
    may_be_pitch,
    typical_spread,
)
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Clues, Description
from mdfront.features.kind_table import KALDI_KINDS, KINDS
from mdfront.features.kinds.cepstral import Cepstral
from mdfront.features.options import build_config, config_of
from mdfront.features.plausibility import BEYOND_UNDOING, NOT_BANDS, looks_like_cepstra, looks_like_log_mels
from mdfront.features.stated import HIGHEST_ENERGY, are_not_bands, mean_the_same, spectral_columns, stated_config
from mdfront.features.units import other_units, units_error

_ROWS = 20_000  # that are looked at, but for their means
_ROWS_FOR_UNITS = 100  # One utterance tells them best, since each has a level of its own.


def _noting(description: Description, fact: str) -> Description:
    return replace(description, evidence=(*description.evidence, fact))


def _usable(clues: Clues) -> dict[str, Array]:
    """Return the matrices that are like the first. The others are reported when their turn comes."""
    matrices = {key: matrix for key, matrix in (clues.sample or {}).items() if matrix.size}
    finite = {key: matrix for key, matrix in matrices.items() if abs(matrix).max() < 1e15}
    width = next((matrix.shape[1] for matrix in matrices.values()), 0)
    usable = {key: matrix for key, matrix in finite.items() if matrix.shape[1] == width}
    return usable or {key: np.ones_like(matrix[:1]) for key, matrix in matrices.items() if matrix.shape[1] == width}


def _deltas(matrices: list[Array], clues: Clues) -> Deltas:
    longest = max(matrices, key=len)
    deltas = find_deltas(longest) if clues.check else Deltas()
    if clues.check and not deltas.order and has_rescaled_deltas(longest):
        raise InputError("the deltas were rescaled, or are not those of add-deltas. Give the features without them")
    return deltas


def _contradiction(description: Description, clues: Clues) -> str | None:
    """Say how the configuration differs from the one that the directory's features were computed with."""
    if not clues.in_folder or not (clues.given or clues.flags):
        return None
    if any(mean_the_same(config_of([file], {}).features, description.stated) for file in clues.in_folder):
        return None
    return (
        f"the features were computed by {clues.in_folder[0].name}, which differs from the configuration that was given"
    )


def _are_its_log_mels(description: Description, rows: Array, clues: Clues) -> bool:
    """Say whether the rows are not the cepstra of a config for such, but the log-mels behind them."""
    if clues.input_type == "fbank":
        return True
    if not isinstance(description.kind, Cepstral):
        return False
    columns, kind = spectral_columns(rows, clues), description.kind
    if columns.shape[1] != description.mel.num_mel_bins:
        return False
    if columns.shape[1] != kind.width:
        return not are_not_bands(columns)
    if clues.input_type is None and looks_like_log_mels(columns) and description.layout.kind == "mfcc":
        raise InputError("the configuration is for MFCCs, but these look like log-mels. Say which with --input-type")
    return False


def count_passed(rows: Array, width: int) -> int | None:
    """Count the columns of pitch and i-vectors after the first `width`. Returns None if they are not such."""
    extra = rows.shape[1] - width
    held = min(count_held(rows), extra)
    if extra < 0 or (extra > held and not may_be_pitch(rows[:, : rows.shape[1] - held], extra - held)):
        return None
    return extra


def _passed(description: Description, rows: Array, clues: Clues) -> int:
    width = description.kind.width
    passed = count_passed(rows, width) if clues.passed is None else clues.passed
    if passed is None or width + passed != rows.shape[1]:
        raise InputError(
            f"the matrix has {rows.shape[1]} columns, but the configuration gives {width}. Give the --config that "
            "the features were computed with, or with --pass-columns the count of last columns that are no spectrum"
        )
    return passed


def _with_normalisation(description: Description, matrices: list[Array], clues: Clues) -> Description:
    layout = description.layout
    looks = (clues.check or clues.has_stats) and layout.use_log_fbank and layout.kind in KALDI_KINDS
    normalised = find_normalisation(matrices) if looks else None
    if clues.has_stats and not normalised:
        raise InputError("--cmvn-stats is for normalised features, and these have a mean. Leave it out")
    unit_variance = bool(normalised) and has_unit_variance(np.concatenate(matrices))
    return replace(description, normalised=normalised, unit_variance=unit_variance)


def _check_values(description: Description, rows: Array, clues: Clues) -> None:
    """Refuse rows that cannot be of the kind that they are said to be."""
    kind, layout = description.kind, description.layout
    if not isinstance(kind, Cepstral):
        if layout.kind == "fbank" and layout.use_log_fbank and are_not_bands(kind.log_mels(rows).log_mel):
            raise InputError(NOT_BANDS)
    elif not description.unit_variance:
        cepstra = kind.in_kaldi_order(rows)
        spread = typical_spread(cepstra, lifter_weights(kind.width, layout.cepstral_lifter))
        if spread is not None and not kind.spread[0] <= spread <= kind.spread[1]:
            raise InputError(f"the columns vary unlike {kind.title}. Check --config and --input-type. {BEYOND_UNDOING}")
        if layout.use_energy and np.median(cepstra[:, 0]) > HIGHEST_ENERGY:
            raise InputError("the first cepstrum is C0, but the configuration has the energy. Add --use-energy=false")
    if description.unit_variance and not clues.has_stats:
        raise InputError(
            "the features are variance-normalised. Give the statistics that did it, with --cmvn-stats. "
            + BEYOND_UNDOING
        )


def _with_origin(description: Description, clues: Clues) -> Description:
    """Decide whether the log-mels are to come from the stored features, or from their audio."""
    if description.kind.whole and not (description.normalised and clues.need == "whole"):
        return description
    lack = "are normalised" if description.kind.whole else "do not hold all of the log-mels"
    reason = f"the stored {description.kind.title} {lack}"
    plain = not (description.normalised or description.deltas.order or clues.input_type)
    if clues.has_audio and not clues.enhanced and (clues.need == "whole" or (clues.need == "best" and plain)):
        passed = description.passed if clues.need == "best" else 0
        computed = replace(description, from_audio=True, passed=passed, deltas=Deltas(), normalised=None)
        return _noting(replace(computed, unit_variance=False), reason)
    if clues.need == "whole":
        raise InputError(f"{reason}, which this needs. Give plain fbank features, or the audio (--input-type audio)")
    return description


def _with_units(clues: Clues, first: Array, rows: Array) -> Clues:
    """Whisper's features say all about themselves. Those of other units are refused until they are announced."""
    files = clues.given or clues.in_folder
    announced = [config_of([file], clues.flags).features for file in files] or [build_config(clues.flags).features]
    as_logs = all(layout.kind == "fbank" and layout.use_log_fbank for layout in announced)
    if not (clues.check and as_logs and clues.input_type is None) or clues.enhanced or clues.has_stats:
        return clues
    units = other_units(
        first if len(first) >= _ROWS_FOR_UNITS else rows, all(layout.mel.use_power for layout in announced)
    )
    if units == "whisper" and not (files or clues.usual):
        return replace(clues, input_type=units)
    if units and not (units == "decibels" and looks_like_cepstra(rows)) and not has_unit_variance(rows):
        raise units_error(units)
    return clues


def _of_rows(matrices: list[Array], clues: Clues) -> Description:
    deltas = _deltas(matrices, clues)
    matrices = [matrix[:, : matrix.shape[1] // (1 + deltas.order)] for matrix in matrices]
    rows = np.concatenate([matrix[:_ROWS] for matrix in matrices])
    clues = _with_units(clues, matrices[0], rows)
    description = _as_stated(clues, rows)
    is_open = clues.input_type in KINDS.keys() - {*KALDI_KINDS, "whisper"} and not (clues.given or clues.in_folder)
    if is_open and not {"sample_frequency", "frame_shift"} <= clues.flags.keys():
        guess = "the rate and the frames are a guess. Give --sample-frequency, --frame-shift and --frame-length"
        description = replace(description, warnings=(guess,))
    if contradiction := _contradiction(description, clues):
        if clues.input_type is None and clues.has_audio and clues.need != "stored" and not clues.enhanced:
            warning = f"{contradiction}; computing them again from the audio, without any pitch"
            return replace(description, from_audio=True, warnings=(warning,))
        if clues.input_type is None:
            raise InputError(f"{contradiction}. Leave that out, or say with --input-type that it is right")
        description = replace(description, warnings=(contradiction,))
    if description.layout.kind != "fbank" and _are_its_log_mels(description, rows, clues):
        description = replace(description, layout=FeatureConfig(mel=description.mel))
        description = _noting(description, "the rows are its log-mels")
    width = description.kind.width
    description = replace(description, deltas=deltas, passed=_passed(description, rows, clues))
    description = _with_normalisation(description, [matrix[:, :width] for matrix in matrices], clues)
    if clues.check:
        _check_values(description, rows[:, :width].copy(), clues)
    return _with_origin(description, clues)


def _as_stated(clues: Clues, rows: Array | None) -> Description:
    config, origin = stated_config(clues, rows)
    evidence = (origin, "enhanced by mdfront") if clues.enhanced else (origin,)
    layout = config.features
    return Description(layout=layout, stated=layout, audio=config.audio, enhanced=clues.enhanced, evidence=evidence)


def describe(clues: Clues) -> Description:
    """Decide what the input holds, or raise an `InputError` that says why it cannot be enhanced."""
    if usable := _usable(clues):
        with blaming(clues.name, next(iter(usable))):
            return _of_rows(list(usable.values()), clues)
    return replace(_as_stated(clues, None), from_audio=clues.sample is None)
