"""What the columns of a feature matrix mean."""

import math
import struct
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from mdfront.errors import InputError, require_like
from mdfront.features.kinds import KINDS

WINDOWS = ("povey", "hamming", "hanning", "sine", "rectangular", "blackman")
FILTERBANKS = ("mel", "gammatone")
FULL_SCALE = {"kaldi": 32768.0, "lhotse": 1.0}
POWER_FLOOR = 2.0**-23  # float32's epsilon: Kaldi and Lhotse floor band powers here
LOG_FLOOR = math.log(POWER_FLOOR)

# Limits, far above anything in use.
MAX_RATE = 384_000
MAX_BANDS = 512
MAX_FRAME_SAMPLES = 2**15


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(f"bad feature configuration: {message}")


def _samples_in(milliseconds: float, rate: float, scale: str) -> int:
    """Kaldi keeps both in single precision, so that 9.9 ms at 10 kHz is 98 samples."""
    if scale != "kaldi":
        return int(rate * 0.001 * milliseconds + 1e-3)
    milliseconds, rate = struct.unpack("ff", struct.pack("ff", milliseconds, rate))
    return int(rate * 0.001 * milliseconds)


@dataclass(frozen=True, kw_only=True)
class MelConfig:
    """The settings behind a log-mel. Names, units and defaults are Kaldi's, but for `dither`.

    `scale` is "kaldi" for samples in ±32768, or "lhotse" for samples in ±1. With `filterbank`
    "gammatone" the bands are auditory channels, whose centres run from `low_freq` to `high_freq`.
    """

    sample_frequency: float = 16000.0
    frame_length: float = 25.0
    frame_shift: float = 10.0
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    window_type: str = "povey"
    blackman_coeff: float = 0.42
    preemphasis_coefficient: float = 0.97
    remove_dc_offset: bool = True
    round_to_power_of_two: bool = True
    snip_edges: bool = True
    dither: float = 0.0
    use_power: bool = True
    scale: str = "kaldi"
    filterbank: str = "mel"

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name == "num_mel_bins" and isinstance(value, float) and value.is_integer():
                object.__setattr__(self, option.name, value := int(value))
            require_like(value, option.default, option.name)
        nyquist = self.sample_frequency / 2
        _require(0 < self.sample_frequency <= MAX_RATE, f"--sample-frequency must lie in 1..{MAX_RATE}")
        _require(3 <= self.num_mel_bins <= MAX_BANDS, f"--num-mel-bins must lie in 3..{MAX_BANDS}")
        _require(
            0 < self.frame_length < 1e6 and 2 <= self.window_size <= MAX_FRAME_SAMPLES,
            f"--frame-length is in milliseconds, and must span 2..{MAX_FRAME_SAMPLES} samples",
        )
        _require(
            0 < self.frame_shift < 1e6 and 1 <= self.window_shift <= MAX_FRAME_SAMPLES,
            f"--frame-shift is in milliseconds, and must span 1..{MAX_FRAME_SAMPLES} samples",
        )
        _require(
            0 <= self.low_freq < self.top_freq <= nyquist,
            f"--low-freq and --high-freq must give a range inside 0..{nyquist:g} Hz",
        )
        _require(0 <= self.preemphasis_coefficient <= 1, "--preemphasis-coefficient must lie in 0..1")
        _require(0 <= self.dither <= FULL_SCALE["kaldi"], "--dither must lie in 0..32768")
        _require(0 <= self.blackman_coeff <= 1, "--blackman-coeff must lie in 0..1")
        _require(self.window_type in WINDOWS, f"--window-type must be one of {', '.join(WINDOWS)}")
        _require(self.scale in FULL_SCALE, "the scale must be kaldi or lhotse")
        _require(self.filterbank in FILTERBANKS, "--filterbank must be mel or gammatone")

    @classmethod
    def lhotse(cls, **changes: Any) -> "MelConfig":
        """The settings of Lhotse's default `Fbank` extractor, with any `changes`."""
        settings: dict[str, Any] = {"num_mel_bins": 80, "high_freq": -400.0, "snip_edges": False, "scale": "lhotse"}
        return cls(**(settings | changes))

    @cached_property
    def window_size(self) -> int:
        return _samples_in(self.frame_length, self.sample_frequency, self.scale)

    @cached_property
    def window_shift(self) -> int:
        return _samples_in(self.frame_shift, self.sample_frequency, self.scale)

    @property
    def fft_size(self) -> int:
        return 1 << (self.window_size - 1).bit_length() if self.round_to_power_of_two else self.window_size

    @property
    def top_freq(self) -> float:
        """The upper edge of the last band, in hertz."""
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    def count_frames(self, samples: int) -> int:
        if self.snip_edges:
            return max(0, 1 + (samples - self.window_size) // self.window_shift)
        return (samples + self.window_shift // 2) // self.window_shift

    def __str__(self) -> str:
        return (
            f"{self.num_mel_bins} {'bands' if self.filterbank == 'mel' else 'gammatone channels'} "
            f"over {self.low_freq:g}-{self.top_freq:g} Hz at {self.sample_frequency:g} Hz, "
            f"{self.frame_length:g} ms frames every {self.frame_shift:g} ms, {self.scale} scale"
        )


@dataclass(frozen=True, kw_only=True)
class FeatureConfig:
    """How log-mels are laid out in a stored matrix: the options of every kind in `features.kinds`."""

    mel: MelConfig = field(default_factory=MelConfig)
    kind: str = "fbank"
    use_energy: bool = False
    raw_energy: bool = True
    energy_floor: float = 0.0
    htk_compat: bool = False
    use_log_fbank: bool = True
    num_ceps: int = 13
    cepstral_lifter: float = 22.0
    lpc_order: int = 12
    compress_factor: float = 0.33333
    cepstral_scale: float = 1.0
    vtln_warp: float = 1.0
    vtln_low: float = 100.0
    vtln_high: float = -500.0

    def __post_init__(self) -> None:
        _require(self.kind in KINDS, f"the type must be one of {', '.join(KINDS)}")
        _require(
            not self.cepstral_lifter or 0.01 <= self.cepstral_lifter <= 1e4,
            "--cepstral-lifter must be 0, or up to 10000",
        )
        _require(abs(self.energy_floor) <= 1e30, "--energy-floor must be under 1e30")
        _require(0.5 <= self.vtln_warp <= 2, "--vtln-warp must lie in 0.5..2")
        _require(0.01 <= self.compress_factor <= 1, "--compress-factor must lie in 0.01..1")
        _require(1e-3 <= self.cepstral_scale <= 1e3, "--cepstral-scale must lie in 0.001..1000")
        if "lpc_order" in KINDS[self.kind].options:
            _require(1 <= self.lpc_order <= self.mel.num_mel_bins, "--lpc-order must lie in 1..--num-mel-bins")
            _require(self.num_ceps <= self.lpc_order + 1, "--num-ceps may exceed --lpc-order by one at most")
        if "num_ceps" in KINDS[self.kind].options:
            _require(1 <= self.num_ceps <= self.mel.num_mel_bins, "--num-ceps must lie in 1..--num-mel-bins")
