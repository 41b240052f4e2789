"""Enhancing one utterance, into features or into audio."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, Signal, without_offset
from mdfront.engine.pieces import cut, scaled
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.extract import analyse
from mdfront.features.plausibility import checked_mask, checked_matrix, require_log_mels
from mdfront.features.resampling import resample
from mdfront.methods.chain import Chain
from mdfront.methods.observation import Enhanced
from mdfront.methods.settings import Settings
from mdfront.waveform.dry_wet import DryWet
from mdfront.waveform.stft import audio_config
from mdfront.waveform.synthesis import Synthesiser

_FRAME_SLACK = 2  # frames by which audio and features may differ, as rounded segment times make them
_FRAMES_A_SECOND = 100  # by which audio is cut, whatever its analysis

Map = Callable[[Callable[[Any], Array], Iterator[Any]], Iterable[Array]]


class _AudioPiece(NamedTuple):
    samples: Array
    rate: int
    seed: int
    kept: slice  # of the enhanced samples

    def size(self) -> int:
        return self.samples.nbytes


@lru_cache(maxsize=16)
def _undithered(config: MelConfig, rate: float) -> MelConfig:
    return replace(config, dither=0.0, sample_frequency=rate)


def checked_side(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Check a mask, or the log-mels of the speech, the noise or another denoiser, and return it as float32."""
    return checked_mask(values, shape) if name == "mask" else checked_matrix(values, f"{name} log-mels", shape)


def checked_features(log_mel: ArrayLike, config: MelConfig) -> Array:
    """Check that a matrix is finite and has the bands of `config`, and return it as float32."""
    noisy = checked_matrix(log_mel, "features")
    if len(noisy) and noisy.shape[1] != config.num_mel_bins:
        raise InputError(
            f"the features have {noisy.shape[1]} columns, not {config.num_mel_bins}. "
            "Give the configuration that they were computed with"
        )
    return noisy


def require_span(samples: Signal, frames: int, config: MelConfig) -> None:
    """Refuse audio that is not as long as so many frames."""
    if not len(samples) or abs(config.count_frames(len(samples)) - frames) > _FRAME_SLACK:
        raise InputError(
            f"the audio spans {config.count_frames(len(samples))} frames, but the features have {frames}. "
            "Give the audio and the configuration that they came from, or no audio"
        )


class Engine:
    """The methods of `settings`, ready to run. It pickles as its arguments, and a worker process builds it anew.

    Args:
        check: whether to refuse what cannot be log-mels.
        lean: whether a long recording's result may lack `mask` and `observed`.
        use_audio: whether the methods may read the waveform.
        audio_bands: the bands for audio out, which then follow its rate. None keeps to those of `settings`.
    """

    def __init__(
        self,
        settings: Settings,
        check: bool = True,
        lean: bool = False,
        use_audio: bool = True,
        audio_bands: MelConfig | None = None,
    ) -> None:
        self.settings, self.audio_bands = settings, audio_bands
        self.check, self.lean, self.use_audio = check, lean, use_audio
        self.chain = Chain(settings)
        self._for_audio: dict[MelConfig, Engine] = {}

    def __reduce__(self) -> Any:
        return Engine, (self.settings, self.check, self.lean, self.use_audio, self.audio_bands)

    def features(self, log_mel: ArrayLike, audio: Signal | None, seed: int, **given: ArrayLike | None) -> Enhanced:
        """Enhance (frames, bands) log-mels. `given` may have a mask, or `speech`, `noise` or `denoised` log-mels."""
        config, with_variance = self.settings.config, self.settings.variance
        noisy = checked_features(log_mel, config)
        if not len(noisy):
            return Enhanced(noisy.copy(), noisy.copy(), noisy.copy(), noisy.copy() if with_variance else None)
        if self.check:
            require_log_mels(noisy)
        if not self.use_audio:
            audio = None
        if audio is not None:
            require_span(audio, len(noisy), config)
        sides = {name: checked_side(name, side, noisy.shape) for name, side in given.items() if side is not None}
        if len(cut(len(noisy))) == 1:
            return self.chain(noisy, None if audio is None else audio[:], seed, sides)
        return self._features_in_pieces(noisy, audio, seed, sides)

    def _features_in_pieces(self, noisy: Array, audio: Signal | None, seed: int, sides: dict[str, Array]) -> Enhanced:
        wanted = {"log_mel": True, "mask": not self.lean, "observed": not self.lean, "variance": self.settings.variance}
        whole = {name: np.empty_like(noisy) for name in wanted if wanted[name]}
        for piece in cut(len(noisy)):
            samples = None if audio is None else audio[piece.samples(self.settings.config)]
            own_sides = {name: side[piece.frames] for name, side in sides.items()}
            result = self.chain(noisy[piece.frames], samples, seed, own_sides)
            for name, matrix in whole.items():
                matrix[piece.frames][piece.kept] = getattr(result, name)[piece.kept]
        return Enhanced(**dict.fromkeys(("mask", "observed"), noisy[:0].copy()) | whole)

    @cached_property
    def synthesiser(self) -> Synthesiser:
        """Only the network's own estimate is blended and refined. Other methods make the whole change."""
        config, options = self.settings.config, self.settings.options
        refiner, dry_wet = None, None
        if self.settings.is_networks_own:
            refiner = self.settings.model.refiner()
            if options.strength is None:
                dry_wet = DryWet(config, bold=options.recogniser == "clean-trained", refined=refiner is not None)
        strength = 1.0 if options.strength is None else options.strength
        return Synthesiser(config, strength, options.bounded, dry_wet, refiner)

    def audio_config(self, rate: int) -> MelConfig:
        """Return the bands in which audio at `rate` is enhanced. A mask that fills in bands keeps to their own rate."""
        config = self.audio_bands or self.settings.config
        is_fixed = self.audio_bands is None or self.settings.methods[0].unbounded
        return _undithered(config, config.sample_frequency if is_fixed else audio_config(rate).sample_frequency)

    def output_rate(self, rate: int) -> int:
        """Return the rate of the audio that comes out. Bands that were filled in need one that can hold them."""
        return rate if self.settings.options.bounded else max(rate, round(self.audio_config(rate).sample_frequency))

    def for_audio(self, config: MelConfig) -> "Engine":
        """Return the engine whose features, in the bands of `config`, are the estimate for a waveform."""
        if config not in self._for_audio:
            self.settings.model.require_fit(config)
            settings = self.settings.for_audio_in(config)
            self._for_audio[config] = Engine(settings, check=False, lean=True, use_audio=self.use_audio)
        return self._for_audio[config]

    def _synthesised(self, samples: Signal, rate: int, seed: int, sides: Mapping[str, Array]) -> Iterator[Array]:
        config, new_rate = self.audio_config(rate), self.output_rate(rate)
        engine = self.for_audio(config)
        analysed = resample(samples, rate, config.sample_frequency, like_kaldi=True)
        noisy = analyse(analysed, config).log_mel
        estimate = engine.features(noisy, analysed, seed, **sides)
        change = engine.synthesiser.change(noisy, estimate.log_mel, estimate.variance)
        return change.applied(resample(samples, rate, new_rate), new_rate)

    def _audio_piece(self, piece: _AudioPiece) -> Array:
        return np.concatenate(list(self._synthesised(piece.samples, piece.rate, piece.seed, {})))[piece.kept]

    def audio(
        self, samples: Signal, rate: int, seed: int = 0, map_pieces: Map = map, **sides: Array
    ) -> Iterable[Array]:
        """Enhance mono samples into consecutive blocks of samples at `output_rate`, aligned with the input.

        `map_pieces` runs the pieces of a long recording. `sides` are as for `features`, in the bands of `audio_config`.
        """
        if self.settings.options.strength != 0:
            samples = without_offset(samples)
        pieces = cut(_FRAMES_A_SECOND * len(samples) // rate)
        if sides or len(pieces) == 1:
            return self._synthesised(samples, rate, seed, sides)
        hop, new_hop = rate / _FRAMES_A_SECOND, self.output_rate(rate) / _FRAMES_A_SECOND
        work = (_AudioPiece(samples[scaled(frames, hop)], rate, seed, scaled(kept, new_hop)) for frames, kept in pieces)
        return map_pieces(self._audio_piece, work)
