"""The first step of `describe`: which configuration holds, by what was said and by the shape of the rows."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.columns import are_unrelated, count_held, count_pitch, find_normalisation
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.description import Clues
from mdfront.features.kind_table import KALDI_KINDS, KINDS
from mdfront.features.options import ConfigFile, KaldiConfig, build_config, config_of, kind_by_options
from mdfront.features.plausibility import NOT_BANDS, are_cepstra

HIGHEST_ENERGY = 35.0  # nats; full scale gives 27, so a first column above this is C0
_HIGHEST_OWN_RATE = 20_000  # Without a config, audio above this is taken down to Kaldi's default.
_C0_SPREAD = 0.4  # of the other MFCCs' deviation; an energy has less, and C0 more


def are_not_bands(rows: Array) -> bool:
    return are_cepstra(rows) or (rows.shape[1] > 2 and are_unrelated(rows))


def spectral_columns(rows: Array, clues: Clues) -> Array:
    """Return the columns of the spectrum, without any pitch or i-vectors after them."""
    if clues.passed is not None or not clues.check or clues.input_type in KINDS.keys() - KALDI_KINDS:
        return rows[:, : rows.shape[1] - (clues.passed or 0)].copy()
    rows = rows[:, : rows.shape[1] - count_held(rows)]
    return rows[:, : rows.shape[1] - count_pitch(rows)].copy()


def _starts_with_c0(cepstra: Array, kind: str) -> bool:
    if kind != "mfcc" or cepstra.shape[1] < 2:
        return False
    if find_normalisation([cepstra]):
        return bool(cepstra[:, 0].std() > _C0_SPREAD * np.median(cepstra[:, 1:13].std(axis=0)))
    return bool(np.median(cepstra[:, 0]) > HIGHEST_ENERGY)


def _fitted_defaults(clues: Clues, rows: Array | None, kind: str | None) -> dict[str, Any]:
    """Return the options in which Kaldi's defaults must give way to the input."""
    if rows is None:
        if kind == "whisper":
            return {"allow_downsample": True, "allow_upsample": True}
        if "sample_frequency" in clues.flags or not clues.rate:
            return {}
        return {"allow_downsample": True} if clues.rate > _HIGHEST_OWN_RATE else {"sample_frequency": float(clues.rate)}
    columns = spectral_columns(rows, clues)
    if kind in (None, "fbank") or KINDS[str(kind)].tool:
        return {"num_mel_bins": columns.shape[1] - clues.flags.get("use_energy", False)}
    values = {"num_ceps": columns.shape[1], "num_mel_bins": max(columns.shape[1], MelConfig.num_mel_bins)}
    return values | ({"use_energy": False} if _starts_with_c0(columns, str(kind)) else {})


def folders_config(clues: Clues) -> tuple[ConfigFile, ...]:
    """Return the data directory's config, if it has just one for the kind in question."""
    kind = clues.wanted or clues.input_type
    files = tuple(file for file in clues.in_folder if kind in KINDS and kind in file.name.rpartition("/")[2])
    files = files or (() if clues.wanted else clues.in_folder)
    if len(files) > 1:
        raise InputError(f"there are both {' and '.join(file.name for file in files)}. Choose one with --config")
    return files


def stated_config(clues: Clues, rows: Array | None) -> tuple[KaldiConfig, str]:
    """Return the configuration, and where it is from. `rows` are the stored statics, if there are any."""
    kind = clues.wanted or (clues.input_type if clues.input_type in KINDS.keys() - {"fbank"} else None)
    files = clues.given or folders_config(clues)
    foreign = rows is not None and not files and clues.check and are_not_bands(spectral_columns(rows, clues))
    if not files and clues.cepstral and (kind or foreign):
        files = (clues.cepstral,)
    if files:
        return config_of(files, clues.flags, kind), "by " + " and ".join(file.name for file in files)
    if foreign and not kind:
        kind = kind_by_options(clues.flags)
        if kind == "fbank" and clues.need != "stored":
            raise InputError(NOT_BANDS)
        kind = kind.replace("fbank", "mfcc")  # They are then used as they are, so it matters little.
    if clues.usual:
        values, origin = asdict(clues.usual) | {"allow_downsample": True}, "the model's or --mfcc-config's"
    else:
        values, origin = _fitted_defaults(clues, rows, kind), "Kaldi's defaults, fitted to the input"
    if kind and KINDS[kind].tool and not clues.usual:
        origin = f"{clues.flags.get('scale', KINDS[kind].tool)}'s filters, fitted to the input"
    return build_config(values | dict(clues.flags), kind), f"no --config: taking {origin}"


def mean_the_same(one: FeatureConfig, other: FeatureConfig) -> bool:
    """Say whether features of one layout are those of the other, or the log-mels behind them."""
    mels = [replace(layout.mel, dither=0, high_freq=layout.mel.top_freq) for layout in (one, other)]
    if one.kind == "fbank" != other.kind:
        return mels[0] == mels[1] and not one.use_energy
    return replace(one, mel=mels[0]) == replace(other, mel=mels[1])
