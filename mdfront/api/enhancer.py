"""The public way to enhance whole utterances."""

import numbers
import os
import warnings
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mdfront.api.arguments import Channels, checked_rate, checked_seed, has_bands_first
from mdfront.arrays import Array, as_array, without_offset
from mdfront.errors import InputError, require_like, require_type
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse, as_samples
from mdfront.features.plausibility import checked_matrix, require_log_mels
from mdfront.features.resampling import resample
from mdfront.features.resynthesis import audio_config, headroom
from mdfront.methods.chain import Chain
from mdfront.methods.observation import Enhanced
from mdfront.methods.options import Options
from mdfront.methods.settings import choose_settings
from mdfront.models.model import Model

_SHORTEST_SECONDS = 0.4
_TOO_SHORT = (
    f"enhance_audio was given under {_SHORTEST_SECONDS} s, too little to tell speech from noise. "
    "Give it whole utterances; for live audio in chunks, use mdfront.AudioStream"
)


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
        require_like(variance, True, "variance")
        require_like(check, True, "check")
        settings = choose_settings(
            config, model, mask, imputer, Options() if options is None else options, variance=bool(variance)
        )
        self._chain = Chain(settings, check=check)
        self.config, self.mask, self.imputer = settings.config, settings.mask, settings.imputer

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
            return self._chain(noisy, samples, checked_seed(seed), **sides)  # type: ignore[arg-type]
        sides = {name: side.T if side.shape == noisy.shape else side for name, side in sides.items()}
        result = self._chain(noisy.T, samples, checked_seed(seed), **sides)  # type: ignore[arg-type]
        return Enhanced(**{name: matrix.T for name, matrix in vars(result).items() if matrix is not None})


_cached_enhancer = lru_cache(maxsize=4)(Enhancer)


def _fitted_config(values: Array) -> MelConfig:
    require_log_mels(checked_matrix(values, "features"))  # "These are cepstra" helps more than "13 bands are too few".
    return MelConfig(num_mel_bins=values.shape[1])


def enhance(log_mel: ArrayLike, config: MelConfig | None = None, *, audio: ArrayLike | None = None) -> Array:
    """The (frames, bands) log-mels of one utterance, enhanced by the default method.

    Without `config`, they are taken to have Kaldi's default settings at their own width. `audio`
    is the waveform behind them, if it is at hand. For any other method, build an `Enhancer`.
    """
    require_type(config, MelConfig, "config", optional=True)
    array = as_array(log_mel, "the features")
    if has_bands_first(array.shape, config and config.num_mel_bins):
        return enhance(array.T, config or _fitted_config(array.T), audio=audio).T
    noisy = checked_matrix(array, "features")
    if not len(noisy):
        return noisy.copy()
    return _cached_enhancer(config or _fitted_config(noisy))(noisy, audio=audio).log_mel


def _enhanced_channel(samples: Array, rate: int, chain: Chain) -> tuple[Array, int]:
    if chain.settings.options.strength != 0:
        samples = without_offset(samples)
    heard = resample(samples, rate, chain.config.sample_frequency, like_kaldi=True)
    noisy = analyse(heard, chain.config).log_mel
    change = chain.change(noisy, chain(noisy, heard, 0, for_audio=True))
    return np.concatenate(list(change.applied(samples, rate))), change.output_rate(rate)


def enhance_audio(audio: ArrayLike, rate: int, enhancer: Enhancer | None = None) -> tuple[Array, int]:
    """Enhanced float32 audio of the same shape, and its rate, which only the band mask may raise.

    `audio` is (samples,), (samples, channels) or (channels, samples), and each channel is enhanced by itself.
    Floats keep their scale; int16 gives floats in ±1.
    """
    rate = checked_rate(rate)
    require_type(enhancer, Enhancer, "enhancer", optional=True)
    channels = Channels(audio)
    if 0 < len(channels.rows[0]) < _SHORTEST_SECONDS * rate:
        warnings.warn(_TOO_SHORT, stacklevel=2)
    chain = (enhancer or _cached_enhancer(audio_config(rate)))._chain
    rows, rates = zip(*(_enhanced_channel(row, rate, chain) for row in channels.rows), strict=True)
    within_one = all(abs(row).max(initial=0) <= 1 for row in channels.rows)
    return channels.shaped(list(rows)) * np.float32(headroom(rows) if within_one else 1), rates[0]


def log_mel(audio: ArrayLike, config: MelConfig | None = None, *, seed: int = 0) -> Array:
    """Kaldi's (frames, bands) log-mels of mono audio: floats in ±1, or int16. `seed` fixes any dither."""
    if isinstance(config, numbers.Real):
        raise InputError(f"the second argument is a MelConfig, not a rate. Give MelConfig(sample_frequency={config})")
    require_type(config, MelConfig, "config", optional=True)
    return analyse(as_samples(audio), config or MelConfig(), seed=checked_seed(seed)).log_mel
