"""The public way to enhance whole utterances."""

import os
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.config import MAX_RATE, MelConfig
from mdfront.features.extract import analyse, as_samples
from mdfront.features.plausibility import checked_matrix, require_log_mels
from mdfront.features.resampling import resample
from mdfront.features.resynthesis import audio_config, headroom
from mdfront.methods.chain import Chain
from mdfront.methods.observation import Enhanced
from mdfront.methods.options import Options
from mdfront.methods.settings import choose_settings
from mdfront.models.model import Model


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
        settings = choose_settings(config, model, mask, imputer, options or Options(), variance=variance)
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
        """Enhance the (frames, bands) log-mels of one utterance.

        Args:
            audio: the mono waveform behind them, as floats in ±1 or as int16. It improves the network.
            mask: a mask to use in place of the estimated one.
            speech, noise: log-mels of the mixture's parts, for the oracle mask.
            denoised: another denoiser's log-mels, for the denoised mask.
            seed: for the methods that draw random numbers.
        """
        samples = None if audio is None else as_samples(audio)
        return self._chain(log_mel, samples, seed, mask=mask, speech=speech, noise=noise, denoised=denoised)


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


def enhance_audio(audio: ArrayLike, rate: int, enhancer: Enhancer | None = None) -> tuple[Array, int]:
    """Enhanced float32 audio of the same length, and its rate, which only the band mask may raise.

    `audio` is (samples,) or (samples, channels): floats in ±1, or int16. Each channel is enhanced by itself.
    """
    array = np.asarray(audio)
    if not 0 < rate <= MAX_RATE or array.ndim not in (1, 2) or (array.ndim == 2 and not 0 < array.shape[1] <= 1024):
        raise InputError(f"the audio has the shape {array.shape} at {rate} Hz. Give (samples, channels) and its rate")
    chain, channels = (enhancer or _cached_enhancer(audio_config(rate)))._chain, []
    for channel in map(as_samples, array.T if array.ndim == 2 else [array]):
        heard = resample(channel, rate, chain.config.sample_frequency, like_kaldi=True)
        noisy = analyse(heard, chain.config).log_mel
        change = chain.change(noisy, chain(noisy, heard, 0, for_audio=True))
        channels.append(np.concatenate(list(change.applied(channel, rate))))
    result = np.column_stack(channels) if array.ndim == 2 else channels[0]
    return result * np.float32(headroom(channels)), change.output_rate(rate)


def log_mel(audio: ArrayLike, config: MelConfig | None = None, *, seed: int = 0) -> Array:
    """Kaldi's (frames, bands) log-mels of mono audio: floats in ±1, or int16. `seed` fixes any dither."""
    return analyse(as_samples(audio), config or MelConfig(), seed=seed).log_mel
