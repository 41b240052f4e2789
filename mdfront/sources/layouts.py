"""The features that are made of an input's log-mels, for an output or a recogniser."""

from dataclasses import replace
from pathlib import Path

from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.io.kaldi.config import read_config


def require_same_bands(path: str, found: MelConfig, mel: MelConfig) -> None:
    """Refuse a config file whose frames or bands, `found` in it, are not the input's."""
    if replace(found, dither=mel.dither) != mel:
        raise InputError(f"{path} has other frames or bands than the input's {mel}. Compute log-mels with its settings")


def cepstral_layout(kind: str | None, path: str | None, stated: FeatureConfig) -> FeatureConfig:
    """Choose cepstra by the file, else by the input's config, else 13 with C0. Without `kind`, so is that chosen."""
    if path is not None:
        found = read_config(path).features.kind
        # A config for PLPs that is not named so may have only the options that MFCCs have too.
        if kind and found not in (kind, "fbank") and (found == "plp" or found in Path(path).name):
            raise InputError(f"{path} is for {found}, not {kind}. Give another file, or leave out one of them")
        layout = read_config(path, kind or found.replace("fbank", "mfcc")).features
        require_same_bands(path, layout.mel, stated.mel)
        return layout
    if stated.kind != "fbank" and kind in (None, stated.kind):
        return stated
    return FeatureConfig(mel=stated.mel, kind=kind or "mfcc", num_ceps=min(13, stated.mel.num_mel_bins))
