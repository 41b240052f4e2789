"""The features that are made of an input's log-mels, for an output or a recogniser."""

from dataclasses import replace

from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.io.kaldi.config import read_config


def require_same_bands(path: str, own: MelConfig, mel: MelConfig) -> None:
    if replace(own, dither=mel.dither) != mel:
        raise InputError(f"{path} has other frames or bands than the input's {mel}. Compute log-mels with its settings")


def mfcc_layout(path: str | None, stated: FeatureConfig) -> FeatureConfig:
    """By the file, else as the input's config says, else 13 with C0."""
    if path is not None:
        layout = read_config(path, kind="mfcc").features
        require_same_bands(path, layout.mel, stated.mel)
        return layout
    if stated.kind == "mfcc":
        return stated
    return FeatureConfig(mel=stated.mel, kind="mfcc", num_ceps=min(13, stated.mel.num_mel_bins))
