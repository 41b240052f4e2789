"""Working out the configuration behind an input, from what was said and from its first utterances."""

import logging
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.layout import is_invertible
from mdfront.features.plausibility import CORPUS_MEAN, looks_like_log_mels, require_log_mels, require_unnormalised
from mdfront.io.kaldi.config import KaldiConfig, build_config, read_config
from mdfront.runs.utterances import Utterance

log = logging.getLogger(__name__)

PREVIEW_FRAMES = 20_000
_HIGHEST_OWN_RATE = 20_000  # Without a config, audio above this is taken down to Kaldi's default.


def _matrices(preview: list[Utterance]) -> list[tuple[Utterance, Array]]:
    return [(item, item.features) for item in preview if item.features is not None and item.features.size]


def _first_rate(preview: list[Utterance]) -> float | None:
    for utterance in preview:
        try:
            return utterance.clip.form().rate if utterance.clip else None
        except InputError:
            continue  # It is reported when its turn comes.
    return None


def inferred_config(
    preview: list[Utterance], settings: dict[str, Any], kind: str | None, usual: MelConfig | None, check: bool
) -> KaldiConfig:
    """For want of a config file: `usual`, or else Kaldi's defaults fitted to the input. `settings` overrule either."""
    own: dict[str, Any] = {}
    if usual:
        own = asdict(usual) | {"allow_downsample": True}
    elif matrices := _matrices(preview):
        first, matrix = matrices[0]
        own = {"num_mel_bins": matrix.shape[1] - settings.get("use_energy", False)}
        with blaming(first.origin, first.key):
            if check and not settings and np.isfinite(matrix).all():
                require_log_mels(matrix)  # "These are cepstra" helps more than "13 bands are too few".
            build_config(own)
    elif "sample_frequency" not in settings and (rate := _first_rate(preview)):
        own = {"sample_frequency": float(rate)} if rate <= _HIGHEST_OWN_RATE else {"allow_downsample": True}
    config = build_config(own | settings, kind)
    log.info(
        "no --config: taking %s, %s",
        "the model's or --mfcc-config's" if usual else "Kaldi's defaults",
        config.features.mel,
    )
    return config


def stored_config(described: KaldiConfig, preview: list[Utterance], input_type: str | None) -> KaldiConfig:
    """How stored features are laid out. An mfcc.conf may describe MFCCs, or the log-mels behind them."""
    layout, matrices = described.features, _matrices(preview)
    if layout.kind == "fbank":
        return described
    if not matrices or input_type == "fbank" or matrices[0][1].shape[1] == layout.mel.num_mel_bins != layout.num_ceps:
        return replace(described, features=FeatureConfig(mel=layout.mel))
    first, matrix = matrices[0]
    with blaming(first.origin, first.key):
        if not is_invertible(layout):
            raise InputError(
                f"its {matrix.shape[1]} cepstra do not hold the {layout.mel.num_mel_bins} log-mels: that takes "
                "--num-ceps equal to --num-mel-bins, and --use-energy=false. Give fbank features, or the audio"
            )
        if input_type is None and matrix.shape[1] > 1 and looks_like_log_mels(matrix):
            raise InputError(
                "the configuration is for MFCCs, but these look like log-mels. Say which with --input-type"
            )
    return described


def check_corpus(preview: list[Utterance], layout: FeatureConfig) -> None:
    """Normalising by speaker leaves each utterance a mean of its own, but not several together."""
    found = (matrix[:PREVIEW_FRAMES] for _, matrix in _matrices(preview))
    matrices = [matrix for matrix in found if matrix.shape[1] == layout.width and np.isfinite(matrix).all()]
    if matrices and layout.kind == "fbank" and layout.use_log_fbank:
        with blaming(preview[0].origin, preview[0].key):
            require_unnormalised(np.concatenate(matrices), CORPUS_MEAN)


def require_same_bands(path: str, own: MelConfig, mel: MelConfig) -> None:
    if replace(own, dither=mel.dither) != mel:
        raise InputError(f"{path} has other frames or bands than the input's {mel}. Compute log-mels with its settings")


def mfcc_layout(path: str | None, described: FeatureConfig) -> FeatureConfig:
    """The MFCCs to make of an input's log-mels: by the file, else as the input's config says, else 13 with C0."""
    mel = described.mel
    if path is None:
        plain = FeatureConfig(mel=mel, kind="mfcc", num_ceps=min(13, mel.num_mel_bins))
        return described if described.kind == "mfcc" else plain
    layout = read_config(path, kind="mfcc").features
    require_same_bands(path, layout.mel, mel)
    return layout
