"""A Lhotse feature extractor that gives enhanced log-mels."""

import math
import os
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from lhotse import Fbank, FbankConfig
from lhotse.features.base import FeatureExtractor, register_extractor
from lhotse.utils import fastcopy
from torch.nn.utils.rnn import pad_sequence

from mdfront.arrays import Array, as_array
from mdfront.enhancer.enhancer import Enhancer
from mdfront.enhancer.functions import log_mel
from mdfront.errors import InputError, require_type
from mdfront.features.config import LOG_FLOOR, MelConfig
from mdfront.features.extract import as_samples
from mdfront.methods.options import Options
from mdfront.torch.enhancer import Enhancer as TorchEnhancer

_FIXED = ("use_energy", "norm_filters", "torchaudio_compatible_mel_scale")  # at Lhotse's defaults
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
    """Return a config as an `EnhancedFbankConfig`. A plain `FbankConfig` gets the default method."""
    require_type(config, FbankConfig, "config", optional=True)
    return config if isinstance(config, EnhancedFbankConfig) else EnhancedFbankConfig(**vars(config or FbankConfig()))


def _milliseconds(seconds: float, rate: int) -> float:
    """Return the milliseconds that span the samples which Lhotse takes for these seconds, however it rounds."""
    samples, plain = math.floor(seconds * rate), round(1000 * seconds, 6)
    return plain if samples <= plain * rate / 1000 + 1e-3 < samples + 1 else 1000 * samples / rate


def _between_padding(filled: Array) -> slice:
    """Return the slice from the first of these booleans that is true, to the last."""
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


class _Unpadded(NamedTuple):
    """An utterance's features, and the part of it that is to be enhanced."""

    features: Array
    first: int  # the frame at which that part begins
    log_mel: Array
    audio: Array | None

    def with_result(self, enhanced: Array) -> Array:
        features = np.array(self.features, np.float32)
        features[self.first : self.first + len(enhanced)] = np.maximum(enhanced, LOG_FLOOR)
        return features


@register_extractor
class EnhancedFbank(FeatureExtractor):
    """What Lhotse's `Fbank` gives, in the same frames and on the same scale, with the noise taken out."""

    name = "mdfront-fbank"
    config_type = EnhancedFbankConfig
    config: EnhancedFbankConfig
    mix, compute_energy = staticmethod(Fbank.mix), staticmethod(Fbank.compute_energy)
    scale = staticmethod(Fbank.scale)

    def __init__(self, config: EnhancedFbankConfig | None = None) -> None:
        super().__init__(as_enhanced_config(config))
        self.name = Fbank.name  # Stored features get this type, which Lhotse can mix without mdfront.
        self._mel = _mel_config(self.config)
        self._module: TorchEnhancer | None = None
        try:
            self._options = Options(**self.config.options)
        except TypeError as error:
            raise InputError(f"bad options: {error}. Give fields of mdfront.Options") from None
        self._require_device(self.device)

    def __reduce__(self) -> Any:
        return type(self), (self.config,)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"feature_type": type(self).name}

    @cached_property
    def _enhancer(self) -> Enhancer:
        """Build the enhancer on first use: Lhotse makes an extractor each time that it mixes features."""
        config = self.config
        return Enhancer(
            self._mel, model=config.model, mask=config.mask, imputer=config.imputer, options=self._options, check=False
        )

    @property
    def device(self) -> Any:
        return self.config.device

    def _require_device(self, device: Any) -> None:
        if torch.device(device).type != "cpu" and {self.config.mask, self.config.imputer} - {None, "learned"}:
            raise InputError(f"only the default method runs on {device}. Leave out the mask and the imputer, or device")

    def to(self, device: Any) -> "EnhancedFbank":
        """Run the network on this device from now on."""
        self._require_device(device)
        self.config = fastcopy(self.config, device=str(device))
        return self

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

    def _without_floor(self, noisy: Array, audio: Array | None) -> _Unpadded:
        """Frames at the floor, at either end, are padding."""
        rows, shift = _between_padding(noisy.max(axis=1) > _PADDING), self._mel.window_shift
        if audio is not None and rows.stop - rows.start < len(noisy):
            audio = audio[rows.start * shift : rows.stop * shift]
        return _Unpadded(noisy, rows.start, noisy[rows], audio)

    def _without_zeros(self, audio: Array, sampling_rate: int) -> _Unpadded:
        """Zeros at either end are padding too, if they fill a hop. The rest is framed as if they were not there."""
        noisy, shift = self._log_mel(audio, sampling_rate), self._mel.window_shift
        sounding = _between_padding(audio != 0)
        first = sounding.start // shift
        last = sounding.stop if len(audio) - sounding.stop >= shift else len(audio)
        if not first and last == len(audio):
            return self._without_floor(noisy, audio)
        audio = audio[first * shift : last]
        inner = self._without_floor(self._log_mel(audio, sampling_rate), audio)
        noisy[first : first + len(inner.features)] = inner.features
        return inner._replace(features=noisy, first=first + inner.first)

    def _by_numba(self, item: _Unpadded, **parts: Array) -> Array:
        rows = slice(item.first, item.first + len(item.log_mel))
        sides: dict[str, Any] = {name: part[rows] for name, part in parts.items()}
        seed = zlib.crc32(item.log_mel.tobytes())  # No worker's results then depend on what it did before.
        return item.with_result(self._enhancer(item.log_mel, audio=item.audio, seed=seed, **sides).log_mel)

    def _by_torch(self, items: list[_Unpadded]) -> list[Array]:
        """Enhance all the items as one batch in torch."""
        self._module = self._module or TorchEnhancer(self._mel, model=self.config.model, options=self._options)

        def batch(arrays: list[Any]) -> tuple[torch.Tensor, list[int]]:
            tensors = [torch.tensor(array, dtype=torch.float32) for array in arrays]
            return pad_sequence(tensors, batch_first=True).to(self.device), [len(array) for array in arrays]

        log_mels = batch([item.log_mel for item in items])
        audio = () if items[0].audio is None else batch([item.audio for item in items])
        enhanced = self._module.to(self.device)(*log_mels, *audio).cpu().numpy()
        return [item.with_result(rows[: len(item.log_mel)]) for item, rows in zip(items, enhanced, strict=True)]

    def _runs_in_torch(self) -> bool:
        """Say whether to use torch. On a CPU, Numba is quicker than any batch."""
        return torch.device(self.device).type != "cpu"

    def _enhanced(self, items: list[_Unpadded], **parts: Array) -> list[Array]:
        if self._runs_in_torch() and items:
            return self._by_torch(items)
        return [self._by_numba(item, **parts) for item in items]

    def _enhance(self, noisy: Array, audio: Array | None, **parts: Array) -> Array:
        """Frames of padding stay as they are, and the others come out as they would without them."""
        return self._enhanced([self._without_floor(noisy, audio)], **parts)[0]

    def _extract(self, audio: Array, sampling_rate: int, use_audio: bool = True) -> Array:
        item = self._without_zeros(audio, sampling_rate)
        return self._enhanced([item if use_audio else item._replace(audio=None)])[0]

    def extract(self, samples: Any, sampling_rate: int) -> Any:
        """Compute the first channel's features, as `Fbank` does. A tensor gives one, on the extractor's device."""
        return self.extract_batch([samples], sampling_rate)[0]

    def extract_batch(self, samples: Any, sampling_rate: int, lengths: Any = None) -> Any:
        """Compute a batch's features, stacked if of one length. Padding is cut off first, whatever its value."""
        is_list = isinstance(samples, list) or lengths is not None
        rows = list(samples) if is_list or samples.ndim > 1 else [samples]
        if lengths is not None:
            rows = [row[..., : int(length)] for row, length in zip(rows, lengths, strict=True)]
        arrays = (as_array(row, "the audio") for row in rows)
        channels = (as_samples(array[0] if array.ndim == 2 and len(array) else array) for array in arrays)
        results: list[Any] = self._enhanced([self._without_zeros(audio, sampling_rate) for audio in channels])
        if is_torch := any(isinstance(row, torch.Tensor) for row in rows):
            results = [torch.from_numpy(result).to(self.device) for result in results]
        if len(results) == 1:
            return results if is_list else results[0]
        if len({result.shape for result in results}) == 1:
            return torch.stack(results) if is_torch else np.stack(results)
        return results
