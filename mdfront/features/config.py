"""What the columns of a feature matrix mean."""

import math
import struct
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from mdfront.errors import InputError, require_like, require_type
from mdfront.features.kind_table import KINDS

WINDOWS = ("povey", "hamming", "hanning", "sine", "rectangular", "blackman")
FILTERBANKS = ("mel", "gammatone", "slaney", "htk")
UNITS = ("log", "log10", "decibels", "amplitude-decibels", "power", "whisper")
FULL_SCALE = {"kaldi": 32768.0, "lhotse": 1.0, "librosa": 1.0, "torchaudio": 1.0, "whisper": 1.0}
POWER_FLOOR = 2.0**-23  # float32's epsilon: Kaldi and Lhotse floor band powers here
LOG_FLOOR = math.log(POWER_FLOOR)
CENTRED_FLOOR = 1e-10  # that of the tools below

# The tools that centre frames on multiples of the hop, and their settings where they differ from Kaldi's.
_CENTRED = {
    "low_freq": 0.0,
    "window_type": "hanning",
    "preemphasis_coefficient": 0.0,
    "remove_dc_offset": False,
    "round_to_power_of_two": False,
    "snip_edges": False,
    "dither": 0.0,
}
TOOLS: dict[str, dict[str, Any]] = {
    "librosa": _CENTRED | {"filterbank": "slaney", "normalise_filters": True},
    "torchaudio": _CENTRED | {"filterbank": "htk", "normalise_filters": False},
    "whisper": _CENTRED | {"filterbank": "slaney", "normalise_filters": True, "num_mel_bins": 80},
}

# Limits, far above anything in use.
MAX_RATE = 384_000
MAX_BANDS = 512
MAX_FRAME_SAMPLES = 2**15


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(f"bad feature configuration: {message}")


def _samples_in(milliseconds: float, rate: float, scale: str) -> int:
    """Count the samples in a span, in single precision as Kaldi does: 9.9 ms at 10 kHz is 98 samples."""
    if scale != "kaldi":
        return int(rate * 0.001 * milliseconds + 1e-3)
    milliseconds, rate = struct.unpack("ff", struct.pack("ff", milliseconds, rate))
    return int(rate * 0.001 * milliseconds)


def _or_else(value: Any, default: Any, what: str) -> Any:
    """Return an argument of librosa or torchaudio, for which None and 0 mean the default."""
    require_like(0.0 if value is None else value, 0.0, what)
    return value or default


def _bands(count: int, low: float, high: float | None, scale: str, norm: str | None, power: float) -> dict[str, Any]:
    """Return the settings of the bands, from the arguments of librosa or torchaudio."""
    require_type(norm, str, "norm", optional=True)
    require_type(scale, str, "mel_scale")
    require_like(power, 0.0, "power")
    _require(norm in (None, "slaney"), "norm must be None or 'slaney'")
    _require(power in (1, 2), "power must be 1 or 2")
    _require(scale in ("htk", "slaney"), "mel_scale must be 'htk' or 'slaney'")
    edges = {"num_mel_bins": count, "low_freq": low, "high_freq": _or_else(high, 0.0, "the highest frequency")}
    return edges | {"filterbank": scale, "normalise_filters": bool(norm), "use_power": bool(power == 2)}


@dataclass(frozen=True, kw_only=True)
class MelConfig:
    """The settings behind a log-mel. Names, units and defaults are Kaldi's, but for `dither`.

    `scale` names the tool whose samples and frames they are: "kaldi" has samples in ±32768, and "lhotse", "librosa",
    "torchaudio" and "whisper" in ±1. With `filterbank` "gammatone" the bands are auditory channels, whose centres
    run from `low_freq` to `high_freq`; "slaney" and "htk" are triangles in hertz on those mel scales.
    `units` are "log" for natural logs, "log10", "decibels", "amplitude-decibels", "power", or "whisper" for its
    scaled logs.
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
    normalise_filters: bool = False  # to one area each, as Slaney does
    fft_length: int = 0  # samples; 0 follows `round_to_power_of_two`
    units: str = "log"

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
        _require(self.scale in FULL_SCALE, f"--scale must be one of {', '.join(FULL_SCALE)}")
        _require(self.filterbank in FILTERBANKS, f"--filterbank must be one of {', '.join(FILTERBANKS)}")
        _require(self.units in UNITS, f"the units must be one of {', '.join(UNITS)}")
        _require(
            not self.fft_length or self.window_size <= self.fft_length <= MAX_FRAME_SAMPLES,
            f"--fft-length must be 0, or from a frame's samples to {MAX_FRAME_SAMPLES}",
        )

    @classmethod
    def lhotse(cls, **changes: Any) -> "MelConfig":
        """Return the settings of Lhotse's default `Fbank` extractor, with any `changes`."""
        settings: dict[str, Any] = {"num_mel_bins": 80, "high_freq": -400.0, "snip_edges": False, "scale": "lhotse"}
        return cls(**(settings | changes))

    @classmethod
    def whisper(cls, num_mel_bins: int = 80) -> "MelConfig":
        """Whisper's scaled log-mels, of 80 bands or of 128."""
        settings: dict[str, Any] = {"num_mel_bins": num_mel_bins, "scale": "whisper", "units": "whisper"}
        return cls(**TOOLS["whisper"] | settings)

    @classmethod
    def _in_samples(
        cls, tool: str, rate: float, n_fft: int, window: int, hop: int, center: bool, **more: Any
    ) -> "MelConfig":
        require_like(center, True, "center")
        for name, value in (("the rate", rate), ("n_fft", n_fft), ("win_length", window), ("hop_length", hop)):
            require_like(value, 0.0, name)
            _require(value > 0, f"{name} must be positive")
        frames: dict[str, Any] = {
            "frame_length": 1000 * window / rate,
            "frame_shift": 1000 * hop / rate,
            "fft_length": n_fft,
        }
        settings: dict[str, Any] = {"sample_frequency": rate, "scale": tool, "snip_edges": not center}
        return cls(**TOOLS[tool] | frames | settings | more)

    @classmethod
    def librosa(
        cls,
        *,
        sr: float = 22050,
        n_fft: int = 2048,
        hop_length: int = 512,
        win_length: int | None = None,
        n_mels: int = 128,
        fmin: float = 0.0,
        fmax: float | None = None,
        htk: bool = False,
        norm: str | None = "slaney",
        power: float = 2.0,
        center: bool = True,
        units: str = "decibels",
    ) -> "MelConfig":
        """Return the settings of `power_to_db` of librosa's `melspectrogram` with these arguments, or other `units`."""
        require_like(htk, False, "htk")
        bands = _bands(n_mels, fmin, fmax, "htk" if htk else "slaney", norm, power)
        window = _or_else(win_length, n_fft, "win_length")
        return cls._in_samples("librosa", sr, n_fft, window, hop_length, center, units=units, **bands)

    @classmethod
    def torchaudio(
        cls,
        *,
        sample_rate: float = 16000,
        n_fft: int = 400,
        win_length: int | None = None,
        hop_length: int | None = None,
        n_mels: int = 128,
        f_min: float = 0.0,
        f_max: float | None = None,
        mel_scale: str = "htk",
        norm: str | None = None,
        power: float = 2.0,
        center: bool = True,
        units: str = "decibels",
    ) -> "MelConfig":
        """Return the settings of `AmplitudeToDB` of a `MelSpectrogram` with these arguments, or other `units`."""
        require_like(n_fft, 0, "n_fft")
        bands = _bands(n_mels, f_min, f_max, mel_scale, norm, power)
        window = _or_else(win_length, n_fft, "win_length")
        hop = _or_else(hop_length, window // 2, "hop_length")
        return cls._in_samples("torchaudio", sample_rate, n_fft, window, hop, center, units=units, **bands)

    @cached_property
    def window_size(self) -> int:
        return _samples_in(self.frame_length, self.sample_frequency, self.scale)

    @cached_property
    def window_shift(self) -> int:
        return _samples_in(self.frame_shift, self.sample_frequency, self.scale)

    @property
    def fft_size(self) -> int:
        if self.fft_length:
            return self.fft_length
        return 1 << (self.window_size - 1).bit_length() if self.round_to_power_of_two else self.window_size

    @property
    def top_freq(self) -> float:
        """Return the upper edge of the last band, in hertz."""
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    def count_frames(self, samples: int) -> int:
        if self.snip_edges:
            span = self.fft_size if self.scale in TOOLS else self.window_size
            return max(0, 1 + (samples - span) // self.window_shift)
        if self.scale in TOOLS:  # Whisper drops the last.
            return samples and (samples - self.fft_size % 2) // self.window_shift + (self.scale != "whisper")
        return (samples + self.window_shift // 2) // self.window_shift

    def __str__(self) -> str:
        return (
            f"{self.num_mel_bins} {'gammatone channels' if self.filterbank == 'gammatone' else 'bands'} "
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


def layout_in_units(config: MelConfig) -> FeatureConfig:
    """Split a configuration into natural logs, in which methods work, and the kind of features that has its units."""
    return FeatureConfig(mel=replace(config, units="log"), kind="fbank" if config.units == "log" else config.units)
