"""The public way to enhance whole utterances."""

import numbers
import os
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdfront.api.arguments import Channels, checked_rate, checked_seed
from mdfront.arrays import Array, as_array, as_float32
from mdfront.engine.engine import Engine
from mdfront.errors import InputError, require_like, require_type
from mdfront.features.config import MelConfig, layout_in_units
from mdfront.features.extract import analyse, as_samples
from mdfront.features.kinds import kind_of
from mdfront.features.plausibility import checked_matrix, require_log_mels
from mdfront.features.units import has_bands_first, other_units, units_error
from mdfront.methods.observation import Enhanced
from mdfront.methods.options import Options
from mdfront.methods.settings import choose_settings
from mdfront.methods.table import Choice
from mdfront.models.model import Model
from mdfront.waveform.levels import headroom, removal_warning
from mdfront.waveform.stft import audio_config

SHORTEST_SECONDS = 0.4
_TOO_SHORT = (
    f"enhance_audio was given under {SHORTEST_SECONDS} s, too little to tell speech from noise. "
    "Give it whole utterances; for live audio in chunks, use mdfront.AudioStream"
)


def _refuse_units(noisy: Array, units: str) -> None:
    if units == "decibels":
        require_log_mels(as_float32(noisy) / 2)  # Cepstra are as large, but rougher.
    raise units_error(units)


class Enhancer:
    """Enhances utterances one by one. Building it loads the model, so keep it for repeated calls.

    Args:
        config: the settings behind the log-mels. Default: a trained model's own, else Kaldi's; audio out then
            works in the network's own bands.
        model: a model, or its path. Default: the built-in one.
        mask, imputer: names of methods, or functions; see docs/methods.md. Default: the best that the model has.
        options: the methods' parameters.
        variance: whether results carry the variance of each cell.
        check: whether to refuse input that looks like cepstra or normalised features.
    """

    def __init__(
        self,
        config: MelConfig | None = None,
        *,
        model: Model | str | os.PathLike[str] | None = None,
        mask: Choice | None = None,
        imputer: Choice | None = None,
        options: Options | None = None,
        variance: bool = False,
        check: bool = True,
    ) -> None:
        require_like(variance, True, "variance")
        require_like(check, True, "check")
        settings = choose_settings(
            config, model, mask, imputer, Options() if options is None else options, variance=bool(variance)
        )
        has_free_bands = config is None and settings.model.general
        self._engine = Engine(settings, check, audio_bands=audio_config(16000) if has_free_bands else None)
        self.config, self.mask, self.imputer = config or settings.config, settings.mask, settings.imputer

    def _in_units(self, noisy: Array, samples: Array | None, seed: int, sides: dict[str, Any]) -> Enhanced:
        config = self.config
        if config.units == "log":
            if self._engine.check and noisy.ndim == 2 and (units := other_units(noisy, config.use_power)):
                _refuse_units(noisy, units)
            return self._engine.features(noisy, samples, seed, **sides)
        kind, stored = kind_of(layout_in_units(config)), checked_matrix(noisy, "features", largest=1e30)
        logs = {name: side if name == "mask" else kind.log_mels(side).log_mel for name, side in sides.items()}
        if samples is not None and config.scale == "whisper":  # It pads to 30 s.
            samples = np.pad(samples, (0, max(0, len(stored) * config.window_shift - len(samples))))
        analysis = kind.log_mels(stored)
        result = self._engine.features(analysis.log_mel, samples, seed, **logs)
        enhanced, observed = (kind.apply(stored, analysis, own) for own in (result.log_mel, result.observed))
        return replace(result, log_mel=enhanced, observed=observed)

    def __call__(
        self,
        log_mel: ArrayLike,
        *,
        audio: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        speech: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        denoised: ArrayLike | None = None,
        seed: int = 0,
    ) -> Enhanced:
        """Enhance the (frames, bands) log-mels of one utterance. If they are (bands, frames), so is the result.

        Args:
            audio: the mono waveform behind them, as floats in ±1 or as int16. It improves the network.
            mask: a mask to use in place of the estimated one.
            speech, noise: log-mels of the mixture's parts, for the oracle mask.
            denoised: another denoiser's log-mels, for the denoised mask.
            seed: for the methods that draw random numbers.
        """
        samples = None if audio is None else as_samples(audio)
        noisy = as_array(log_mel, "the features")
        turned = has_bands_first(noisy.shape, self.config.num_mel_bins)
        given = {"mask": mask, "speech": speech, "noise": noise, "denoised": denoised}
        sides = {name: as_array(side, f"the {name}") for name, side in given.items() if side is not None}
        if not turned:
            return self._in_units(noisy, samples, checked_seed(seed), sides)
        sides = {name: side.T if side.shape == noisy.shape else side for name, side in sides.items()}
        result = self._in_units(noisy.T, samples, checked_seed(seed), sides)
        return Enhanced(**{name: matrix.T for name, matrix in vars(result).items() if matrix is not None})


_cached_enhancer = lru_cache(maxsize=4)(Enhancer)


def engine_of(enhancer: Enhancer | None) -> Engine:
    """Return the engine behind an enhancer, or the default one."""
    require_type(enhancer, Enhancer, "enhancer", optional=True)
    return (enhancer or _cached_enhancer())._engine


def _fitted_config(values: Array) -> MelConfig:
    """Saying what the features are helps more than "13 bands are too few"."""
    matrix = checked_matrix(values, "features", largest=1e30)
    if (units := other_units(matrix)) == "whisper":
        return MelConfig.whisper(matrix.shape[1])
    if units:
        _refuse_units(matrix, units)
    require_log_mels(checked_matrix(matrix, "features"))
    return MelConfig(num_mel_bins=matrix.shape[1])


def enhance(log_mel: ArrayLike, config: MelConfig | None = None, *, audio: ArrayLike | None = None) -> Array:
    """Enhance the (frames, bands) log-mels of one utterance by the default method.

    Without `config`, they are taken to have Kaldi's default settings at their own width, unless they are Whisper's.
    `audio` is the waveform behind them, if it is at hand. For any other method, build an `Enhancer`.
    """
    require_type(config, MelConfig, "config", optional=True)
    array = as_array(log_mel, "the features")
    if has_bands_first(array.shape, config.num_mel_bins if config else None):
        return enhance(array.T, config or _fitted_config(array.T), audio=audio).T
    noisy = checked_matrix(array, "features", largest=1e30)
    if not len(noisy):
        return noisy.copy()
    return _cached_enhancer(config or _fitted_config(noisy))(noisy, audio=audio).log_mel


def enhance_audio(audio: ArrayLike, rate: int, enhancer: Enhancer | None = None) -> tuple[Array, int]:
    """Enhance audio. Returns float32 samples of the same shape, and their rate, which only the band mask may raise.

    `audio` is (samples,), (samples, channels) or (channels, samples), and each channel is enhanced by itself;
    `beamform` joins an array's first. Floats keep their scale; int16 gives floats in ±1.
    """
    rate, engine = checked_rate(rate), engine_of(enhancer)
    channels = Channels(audio)
    if 0 < len(channels.rows[0]) < SHORTEST_SECONDS * rate:
        warnings.warn(_TOO_SHORT, stacklevel=2)
    rows = [np.concatenate(list(engine.audio(row, rate))) for row in channels.rows]
    for noisy, enhanced in zip(channels.rows, rows, strict=True):
        if warning := removal_warning(noisy, enhanced):
            warnings.warn(f"the recording: {warning}", stacklevel=2)
    within_one = all(abs(row).max(initial=0) <= 1 for row in channels.rows)
    return channels.shaped(rows) * np.float32(headroom(rows) if within_one else 1), engine.output_rate(rate)


def log_mel(audio: ArrayLike, config: MelConfig | None = None, *, seed: int = 0) -> Array:
    """Compute the (frames, bands) log-mels of mono audio: floats in ±1, or int16. `seed` fixes any dither."""
    if isinstance(config, numbers.Real):
        raise InputError(f"the second argument is a MelConfig, not a rate. Give MelConfig(sample_frequency={config})")
    require_type(config, MelConfig, "config", optional=True)
    layout = layout_in_units(config or MelConfig())
    return kind_of(layout).compute(analyse(as_samples(audio), layout.mel, seed=checked_seed(seed)))
