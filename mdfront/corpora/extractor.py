"""A Lhotse feature extractor that gives enhanced log-mels."""

import math
import os
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from lhotse import Fbank, FbankConfig
from lhotse.features.base import FeatureExtractor, register_extractor

from mdfront.api.enhancer import Enhancer, log_mel
from mdfront.arrays import Array, as_array
from mdfront.errors import InputError, require_type
from mdfront.features.config import LOG_FLOOR, MelConfig
from mdfront.features.extract import as_samples
from mdfront.methods.options import Options

_FIXED = ("use_energy", "norm_filters", "torchaudio_compatible_mel_scale", "device")  # at Lhotse's defaults
_PADDING = LOG_FLOOR + 0.1  # Lhotse pads with less, and compression may add a little.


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


def as_enhanced_config(config: Any) -> EnhancedFbankConfig:
    """A plain `FbankConfig` gets the default method."""
    require_type(config, FbankConfig, "config", optional=True)
    return config if isinstance(config, EnhancedFbankConfig) else EnhancedFbankConfig(**vars(config or FbankConfig()))


def _milliseconds(seconds: float, rate: int) -> float:
    """That span the samples which Lhotse takes for these seconds, however it rounds."""
    samples, plain = math.floor(seconds * rate), round(1000 * seconds, 6)
    return plain if samples <= plain * rate / 1000 + 1e-3 < samples + 1 else 1000 * samples / rate


def _between_padding(filled: Array) -> slice:
    """From the first of these booleans that is true, to the last."""
    return slice(int(filled.argmax()), len(filled) - int(filled[::-1].argmax())) if filled.any() else slice(0, 0)


def _mel_config(config: FbankConfig) -> MelConfig:
    for name in _FIXED:
        if getattr(config, name) != (usual := getattr(FbankConfig, name)):
            raise InputError(f"mdfront cannot follow {name}={getattr(config, name)}. Leave it at {usual}")
    return MelConfig(
        sample_frequency=float(config.sampling_rate),
        frame_length=_milliseconds(config.frame_length, config.sampling_rate),
        frame_shift=_milliseconds(config.frame_shift, config.sampling_rate),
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
        super().__init__(as_enhanced_config(config))
        self.name = Fbank.name  # Stored features get this type, which Lhotse can mix without mdfront.
        self._mel = _mel_config(self.config)
        try:
            self._options = Options(**self.config.options)
        except TypeError as error:
            raise InputError(f"bad options: {error}. Give fields of mdfront.Options") from None

    def __reduce__(self) -> Any:
        return type(self), (self.config,)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"feature_type": type(self).name}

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

    def _enhance(self, noisy: Array, audio: Array | None, **parts: Array) -> Array:
        """Frames of padding stay as they are, and the others come out as they would without them."""
        result, rows = np.array(noisy, np.float32), _between_padding(noisy.max(axis=1) > _PADDING)
        if not len(own := result[rows]):
            return result
        shift = self._mel.window_shift
        if audio is not None and len(own) < len(noisy):
            audio = audio[rows.start * shift : rows.stop * shift]
        parts = {name: part[rows] for name, part in parts.items()}
        seed = zlib.crc32(own.tobytes())  # No worker's results then depend on what it did before.
        result[rows] = np.maximum(self._enhancer(own, audio=audio, seed=seed, **parts).log_mel, LOG_FLOOR)  # type: ignore[arg-type]
        return result

    def _extract(self, audio: Array, sampling_rate: int, use_audio: bool = True) -> Array:
        """Zeros at either end are padding, if they fill a hop. The rest is framed as if they were not there."""
        noisy, shift, sounding = (
            self._log_mel(audio, sampling_rate),
            self._mel.window_shift,
            _between_padding(audio != 0),
        )
        first = sounding.start // shift
        last = sounding.stop if len(audio) - sounding.stop >= shift else len(audio)
        if not first and last == len(audio):
            return self._enhance(noisy, audio if use_audio else None)
        own = audio[first * shift : last]
        enhanced = self._enhance(self._log_mel(own, sampling_rate), own if use_audio else None)
        noisy[first : first + len(enhanced)] = enhanced
        return noisy

    def extract(self, samples: Any, sampling_rate: int) -> Any:
        """Of the first channel, as `Fbank` does. A tensor gives a tensor."""
        array = as_array(samples, "the audio")
        features = self._extract(as_samples(array[0] if array.ndim == 2 and len(array) else array), sampling_rate)
        return samples.float().new_tensor(features) if hasattr(samples, "new_tensor") else features

    def extract_batch(self, samples: Any, sampling_rate: int, lengths: Any = None) -> Any:
        """Padding is cut off first, whatever its value."""
        if lengths is not None:
            samples = [row[..., : int(length)] for row, length in zip(samples, lengths, strict=True)]
        return super().extract_batch(samples, sampling_rate)
