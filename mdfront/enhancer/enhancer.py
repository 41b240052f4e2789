"""The `Enhancer`, through which Python and the commands enhance an utterance into features or into audio."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, Signal, as_array, as_float32, without_offset
from mdfront.enhancer.arguments import checked_seed
from mdfront.enhancer.log_mels import checked_features, run_chain
from mdfront.enhancer.pieces import Map, Piece, in_pieces, is_long, scaled
from mdfront.enhancer.resynthesis import Resynthesis
from mdfront.errors import require_like, require_type
from mdfront.features.config import MelConfig, layout_in_units
from mdfront.features.extract import as_samples
from mdfront.features.kinds import kind_of
from mdfront.features.plausibility import checked_matrix, require_log_mels
from mdfront.features.units import has_bands_first, other_units, units_error
from mdfront.methods.chain import Chain
from mdfront.methods.observation import Enhanced
from mdfront.methods.options import Options
from mdfront.methods.settings import choose_settings
from mdfront.methods.table import Choice
from mdfront.models.model import Model
from mdfront.waveform.stft import audio_config

_FRAMES_A_SECOND = 100  # by which audio is cut, whatever its analysis


def refuse_units(noisy: Array, units: str) -> None:
    """Refuse features that look to be in other `units` than natural logs."""
    if units == "decibels":
        require_log_mels(as_float32(noisy) / 2)  # Cepstra are as large, but rougher.
    raise units_error(units)


@lru_cache(maxsize=16)
def _undithered(config: MelConfig, rate: float) -> MelConfig:
    return replace(config, dither=0.0, sample_frequency=rate)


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
        use_audio: whether the methods may read the waveform.
        audio_bands: other bands than `config` for audio out. They follow the audio's rate.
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
        use_audio: bool = True,
        audio_bands: MelConfig | None = None,
    ) -> None:
        require_like(variance, True, "variance")
        require_like(check, True, "check")
        options = Options() if options is None else options
        self.settings = settings = choose_settings(config, model, mask, imputer, options, variance=bool(variance))
        self.config, self.mask, self.imputer = config or settings.config, settings.mask, settings.imputer
        self.check, self.use_audio = check, use_audio
        self.audio_bands = audio_bands or (audio_config(16000) if config is None and settings.model.general else None)
        self.chain = Chain(settings)
        self._resyntheses: dict[MelConfig, Resynthesis] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"chain": None, "_resyntheses": {}}  # Another process packs the weights for its own CPU.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, chain=Chain(state["settings"]))

    def features(self, log_mel: ArrayLike, audio: Signal | None, seed: int, **sides: ArrayLike) -> Enhanced:
        """Enhance (frames, bands) natural logs. `sides` may be a mask, or `speech`, `noise` or `denoised` log-mels."""
        noisy = checked_features(log_mel, self.settings.config)
        if self.check and len(noisy):
            require_log_mels(noisy)
        return run_chain(self.chain, noisy, audio if self.use_audio else None, seed, sides)

    def audio_config(self, rate: int) -> MelConfig:
        """Return the bands in which audio at `rate` is enhanced. A mask that fills in bands keeps to their own rate."""
        config = self.audio_bands or self.settings.config
        is_fixed = self.audio_bands is None or self.settings.methods[0].unbounded
        return _undithered(config, config.sample_frequency if is_fixed else audio_config(rate).sample_frequency)

    def output_rate(self, rate: int) -> int:
        """Return the rate of the audio that comes out. Bands that were filled in need one that can hold them."""
        return rate if self.settings.options.bounded else max(rate, round(self.audio_config(rate).sample_frequency))

    def resynthesis(self, config: MelConfig) -> Resynthesis:
        """Return what enhances samples in the bands of `config`. It is built once."""
        if config not in self._resyntheses:
            self._resyntheses[config] = Resynthesis(self.settings, config, self.use_audio)
        return self._resyntheses[config]

    def _piece_of_audio(self, part: tuple[Array, slice], rate: int, seed: int) -> list[Array]:
        (samples, kept), resynthesis = part, self.resynthesis(self.audio_config(rate))
        return [np.concatenate(list(resynthesis(samples, rate, self.output_rate(rate), seed, {}, kept)))]

    def audio(
        self, samples: Signal, rate: int, seed: int = 0, map_pieces: Map = map, **sides: Array
    ) -> Iterable[Array]:
        """Enhance mono samples into consecutive blocks of samples at `output_rate`, aligned with the input.

        `map_pieces` runs the pieces of a long recording. `sides` are as for `features`, in the bands of `audio_config`.
        """
        if self.settings.options.strength != 0:
            samples = without_offset(samples)
        frames = _FRAMES_A_SECOND * len(samples) // rate
        if sides or not is_long(frames):
            return self.resynthesis(self.audio_config(rate))(samples, rate, self.output_rate(rate), seed, sides)
        hop, new_hop = rate / _FRAMES_A_SECOND, self.output_rate(rate) / _FRAMES_A_SECOND

        def part(piece: Piece) -> tuple[Array, slice]:
            return samples[scaled(piece.frames, hop)], scaled(piece.kept, new_hop)

        pieces = in_pieces(partial(self._piece_of_audio, rate=rate, seed=seed), part, frames, new_hop, map_pieces)
        return (block for (block,) in pieces)

    def _in_units(self, noisy: Array, samples: Array | None, seed: int, sides: dict[str, Any]) -> Enhanced:
        """Enhance features in the units of `config`, and give the result in those."""
        config = self.config
        if config.units == "log":
            if self.check and noisy.ndim == 2 and (units := other_units(noisy, config.use_power)):
                refuse_units(noisy, units)
            return self.features(noisy, samples, seed, **sides)
        kind, stored = kind_of(layout_in_units(config)), checked_matrix(noisy, "features", largest=1e30)
        logs = {name: side if name == "mask" else kind.log_mels(side).log_mel for name, side in sides.items()}
        if samples is not None and config.scale == "whisper":  # It pads to 30 s.
            samples = np.pad(samples, (0, max(0, len(stored) * config.window_shift - len(samples))))
        analysis = kind.log_mels(stored)
        result = self.features(analysis.log_mel, samples, seed, **logs)
        enhanced, observed = (kind.apply(stored, analysis, matrix) for matrix in (result.log_mel, result.observed))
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


shared_enhancer = lru_cache(maxsize=4)(Enhancer)  # for the functions that are given none


def given_or_default(enhancer: Enhancer | None) -> Enhancer:
    """Return a caller's enhancer, or else the default one."""
    require_type(enhancer, Enhancer, "enhancer", optional=True)
    return enhancer or shared_enhancer()
