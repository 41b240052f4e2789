"""A Lhotse feature extractor that gives enhanced log-mels."""

import os
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from lhotse import Fbank, FbankConfig
from lhotse.features.base import FeatureExtractor, register_extractor

from mdfront.api.enhancer import Enhancer, log_mel
from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.config import LOG_FLOOR, MelConfig
from mdfront.methods.options import Options

_FIXED = ("use_energy", "norm_filters", "torchaudio_compatible_mel_scale", "device")  # at Lhotse's defaults


@dataclass
class EnhancedFbankConfig(FbankConfig):
    """Lhotse's `FbankConfig`, and the arguments of `mdfront.Enhancer`. `options` are fields of `mdfront.Options`."""

    model: str | None = None
    mask: str | None = None
    imputer: str | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model = self.model and os.fspath(self.model)

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "EnhancedFbankConfig":
        return EnhancedFbankConfig(**data)


def _mel_config(config: FbankConfig) -> MelConfig:
    for name in _FIXED:
        if getattr(config, name) != (usual := getattr(FbankConfig, name)):
            raise InputError(f"mdfront cannot follow {name}={getattr(config, name)}. Leave it at {usual}")
    return MelConfig(
        sample_frequency=float(config.sampling_rate),
        frame_length=round(1000 * config.frame_length, 6),
        frame_shift=round(1000 * config.frame_shift, 6),
        num_mel_bins=config.num_filters,
        low_freq=config.low_freq,
        high_freq=config.high_freq,
        window_type=config.window_type,
        preemphasis_coefficient=config.preemph_coeff,
        remove_dc_offset=config.remove_dc_offset,
        round_to_power_of_two=config.round_to_power_of_two,
        snip_edges=config.snip_edges,
        dither=config.dither,
        use_power=not config.use_fft_mag,
        scale="lhotse",
    )


@register_extractor
class EnhancedFbank(FeatureExtractor):
    """What Lhotse's `Fbank` gives, in the same frames and on the same scale, with the noise taken out."""

    name = "mdfront-fbank"
    config_type = EnhancedFbankConfig
    mix, compute_energy = staticmethod(Fbank.mix), staticmethod(Fbank.compute_energy)
    scale = staticmethod(Fbank.scale)

    def __init__(self, config: EnhancedFbankConfig | None = None) -> None:
        super().__init__(config)
        self._mel = _mel_config(self.config)
        try:
            self._options = Options(**self.config.options)
        except TypeError as error:
            raise InputError(f"bad options: {error}. Give fields of mdfront.Options") from None

    def __reduce__(self) -> Any:
        return type(self), (self.config,)

    @cached_property
    def _enhancer(self) -> Enhancer:
        """Built on first use: Lhotse makes an extractor each time that it mixes features."""
        config = self.config
        return Enhancer(
            self._mel, model=config.model, mask=config.mask, imputer=config.imputer, options=self._options, check=False
        )

    @property
    def frame_shift(self) -> float:
        return self.config.frame_shift

    def feature_dim(self, sampling_rate: int) -> int:
        return self.config.num_filters

    def _log_mel(self, samples: Array, sampling_rate: int) -> Array:
        if sampling_rate != self.config.sampling_rate:
            raise InputError(
                f"the audio is at {sampling_rate} Hz, but the extractor is for {self.config.sampling_rate}. "
                "Resample the cuts, or set its sampling_rate"
            )
        return log_mel(samples, self._mel, seed=zlib.crc32(samples.tobytes()))

    def _enhance(self, noisy: Array, **known: Any) -> Array:
        """Random numbers follow the input, so that no worker's results depend on what it did before."""
        seed = zlib.crc32(noisy.tobytes())
        return np.maximum(self._enhancer(noisy, seed=seed, **known).log_mel, np.float32(LOG_FLOOR))

    def extract(self, samples: Any, sampling_rate: int) -> Any:
        """Of the first channel, as `Fbank` does. A tensor gives a tensor."""
        is_tensor = hasattr(samples, "new_tensor")
        audio = np.atleast_2d(samples.detach().cpu().numpy() if is_tensor else samples)[0]
        features = self._enhance(self._log_mel(audio, sampling_rate), audio=audio)
        return samples.new_tensor(features).float() if is_tensor else features

    def extract_batch(self, samples: Any, sampling_rate: int, lengths: Any = None) -> Any:
        """Padding is cut off first, since it would pass for the quietest part of the noise."""
        if lengths is not None:
            samples = [row[..., : int(length)] for row, length in zip(samples, lengths, strict=True)]
        return super().extract_batch(samples, sampling_rate)
