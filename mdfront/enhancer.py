"""A mask and an imputer, put together."""

import logging
import os
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, as_float32
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse, as_samples
from mdfront.features.filterbank import live_bands, to_log_power
from mdfront.features.plausibility import MAX_LOG_POWER, require_finite, require_log_mels
from mdfront.io.model_file import load_model
from mdfront.kernels.smoothing import smooth
from mdfront.masks.threshold import subtract_noise
from mdfront.methods import IMPUTERS, MASKS, look_up
from mdfront.models.model import Model, why_not_general
from mdfront.models.parts import NETWORKS
from mdfront.observation import Evidence, Mask, Observation
from mdfront.options import Options
from mdfront.settings import Settings

log = logging.getLogger(__name__)

_UNBOUNDED_IMPUTER = "cluster"
_FRAME_SLACK = 2  # frames by which audio and features may differ, as rounded segment times make them
_MASK_SLACK = 0.01  # what compression can add to a stored mask


@dataclass(frozen=True)
class Enhanced:
    """The result for one utterance. Each array is float32, (frames, bands)."""

    log_mel: Array
    mask: Array  # 1 where speech dominates, 0 where noise does
    observed: Array  # the input less the noise in its reliable cells: their clean value, and a bound on the others
    variance: Array | None = None  # of each cell of `log_mel`, if the enhancer was asked for it


def checked_matrix(values: ArrayLike, what: str, shape: tuple[int, ...] | None = None) -> Array:
    try:
        matrix = as_float32(values)
    except (TypeError, ValueError):
        raise InputError(f"the {what} are not numbers. Give a (frames, bands) array") from None
    if matrix.ndim != 2:
        raise InputError(f"the {what} have the shape {matrix.shape}. Give one utterance, as (frames, bands)")
    if shape and matrix.shape != shape:
        raise InputError(
            f"the {what} are {matrix.shape[0]} x {matrix.shape[1]}, but the log-mels are {shape[0]} x {shape[1]}. "
            "Compute both from audio of the same length, with the same configuration"
        )
    if matrix.size and not np.abs(matrix).max() <= MAX_LOG_POWER:
        require_finite(matrix, what)
        raise InputError(
            f"the {what} reach {np.abs(matrix).max():.3g}, too much for log-mels. Check what they are, and --config"
        )
    return matrix


def checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Array:
    values = checked_matrix(mask, "mask's values", shape)
    if values.min() < -_MASK_SLACK or values.max() > 1 + _MASK_SLACK:
        raise InputError(f"the mask runs from {values.min():g} to {values.max():g}. Give values from 0 to 1")
    return np.clip(values, 0, 1)


def _choose_methods(
    mask: str | None, imputer: str | None, model: Model, config: MelConfig, options: Options
) -> tuple[str, str, Options]:
    """The network by default, unless the user's model has only priors: those are then there to be used."""
    has_network = NETWORKS[options.causal] in model.parts
    partner = look_up(IMPUTERS, imputer, "imputer").partner if imputer else None
    mask = mask or partner or ("learned" if has_network or not why_not_general(config) else "snr")
    if look_up(MASKS, mask, "mask").unbounded:
        options = replace(options, bounded=False)
    if options.bounded:
        return mask, imputer or ("learned" if has_network else "soft-mean"), options
    if imputer and not IMPUTERS[imputer].unbounded:
        log.warning("the %s imputer never exceeds the observation; %s takes its place", imputer, _UNBOUNDED_IMPUTER)
        imputer = None
    return mask, imputer or _UNBOUNDED_IMPUTER, options


class Enhancer:
    """Enhances utterances one by one. Building it loads the model, so keep it for repeated calls.

    Args:
        config: the settings behind the log-mels. Default: a trained model's own, else Kaldi's.
        model: a model, or its path. Default: the built-in one.
        mask, imputer: names of methods; see docs/methods.md. Default: the best that the model has.
        options: the methods' parameters.
        variance: whether results carry the variance of each cell.
        check: whether to refuse input that looks like cepstra or normalised features.
    """

    def __init__(
        self,
        config: MelConfig | None = None,
        *,
        model: Model | str | os.PathLike[str] | None = None,
        mask: str | None = None,
        imputer: str | None = None,
        options: Options | None = None,
        variance: bool = False,
        check: bool = True,
    ) -> None:
        model, options = model if isinstance(model, Model) else load_model(model), options or Options()
        self.config = config or (None if model.general else model.config) or MelConfig()
        model.require_fit(self.config)
        self.mask, self.imputer, options = _choose_methods(mask, imputer, model, self.config, options)
        self._settings, self._check = Settings(self.config, model, options, variance), check
        self._estimate_mask = MASKS[self.mask].load()(self._settings)
        self._impute = IMPUTERS[self.imputer].load()(self._settings)

    def _in_own_units(self, noisy: Array, mean: Array, evidence: Evidence, variance: Array | None) -> Enhanced:
        """Undo `to_log_power`."""
        observed = evidence.values
        if not self.config.use_power:
            mean, observed, variance = mean / 2, observed / 2, None if variance is None else variance / 4
        if not (live := live_bands(self.config)).all():
            mean, observed = np.where(live, mean, noisy), np.where(live, observed, noisy)
            variance = None if variance is None else variance * live
        return Enhanced(mean, evidence.reliability, observed, variance)

    def _audio(self, audio: ArrayLike, frames: int) -> Array:
        samples = as_samples(audio)
        if not len(samples) or abs(self.config.count_frames(len(samples)) - frames) > _FRAME_SLACK:
            raise InputError(
                f"the audio spans {self.config.count_frames(len(samples))} frames, but the features have {frames}. "
                "Give the audio and the configuration that they came from, or no audio"
            )
        return samples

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
        """Enhance the (frames, bands) log-mels of one utterance.

        Args:
            audio: the mono waveform behind them, as floats in ±1 or as int16. It improves the network.
            mask: a mask to use in place of the estimated one.
            speech, noise: log-mels of the mixture's parts, for the oracle mask.
            denoised: another denoiser's log-mels, for the denoised mask.
            seed: for the methods that draw random numbers.
        """
        noisy, settings = checked_matrix(log_mel, "features"), self._settings
        if not len(noisy):
            return Enhanced(noisy.copy(), noisy.copy(), noisy.copy(), noisy.copy() if settings.variance else None)
        if noisy.shape[1] != self.config.num_mel_bins:
            raise InputError(
                f"the features have {noisy.shape[1]} columns, not {self.config.num_mel_bins}. "
                "Give the configuration that they were computed with"
            )
        if self._check:
            require_log_mels(noisy)
        parts = (
            None if part is None else to_log_power(checked_matrix(part, f"{name} log-mels", noisy.shape), self.config)
            for name, part in (("speech", speech), ("noise", noise), ("denoised", denoised))
        )
        samples = None if audio is None else self._audio(audio, len(noisy))
        observation = Observation(
            to_log_power(noisy, self.config), samples, next(parts), next(parts), next(parts), seed
        )
        found = self._estimate_mask(observation) if mask is None else Mask(checked_mask(mask, noisy.shape))
        values = observation.noisy
        if settings.options.subtract and found.cleaned is not None:
            values = found.cleaned
        elif settings.options.subtract and found.noise is not None:
            values = subtract_noise(values, found.noise, found.reliability)
        estimate = self._impute(evidence := Evidence(values, found.reliability, observation))
        mean, variance = estimate.mean, estimate.variance if settings.variance else None
        passes = found.smoothing if settings.options.smoothing is None else settings.options.smoothing
        if passes and not estimate.smooth:
            mean = values + smooth(mean - values, passes) * (found.reliability < 1)
        return self._in_own_units(noisy, mean, evidence, variance)


_cached_enhancer = lru_cache(maxsize=4)(Enhancer)


def enhance(log_mel: ArrayLike, config: MelConfig | None = None, *, audio: ArrayLike | None = None) -> Array:
    """The (frames, bands) log-mels of one utterance, enhanced by the default method.

    Without `config`, they are taken to have Kaldi's default settings at their own width. `audio`
    is the waveform behind them, if it is at hand. For any other method, build an `Enhancer`.
    """
    noisy = checked_matrix(log_mel, "features")
    if not len(noisy):
        return noisy.copy()
    if config is None:
        require_log_mels(noisy)  # "These are cepstra" helps more than "13 bands are too few".
    return _cached_enhancer(config or MelConfig(num_mel_bins=noisy.shape[1]))(noisy, audio=audio).log_mel


def log_mel(audio: ArrayLike, config: MelConfig | None = None, *, seed: int = 0) -> Array:
    """Kaldi's (frames, bands) log-mels of mono audio: floats in ±1, or int16. `seed` fixes any dither."""
    return analyse(as_samples(audio), config or MelConfig(), seed=seed).log_mel
