"""A mask and an imputer, put together and run over one utterance."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, Signal
from mdfront.errors import InputError
from mdfront.features.config import TOOLS, MelConfig
from mdfront.features.filterbank import live_bands, to_log_power
from mdfront.features.plausibility import checked_mask, checked_matrix, require_log_mels
from mdfront.features.resynthesis import Change, Refinement
from mdfront.features.scenes import find_scenes
from mdfront.kernels.smoothing import smooth
from mdfront.methods.dry_wet import cell_shares, frame_measures, frame_shares, mixed
from mdfront.methods.masks.threshold import subtract_noise
from mdfront.methods.observation import Enhanced, Evidence, Mask, Observation
from mdfront.methods.settings import Settings
from mdfront.methods.table import IMPUTERS, MASKS
from mdfront.network.refiner.layers import Refiner

# Frames. Both are multiples of the network's blocks, so that it sees the same blocks as in one piece.
PIECE, OVERLAP = 12_000, 800
_LEAD = 2 * OVERLAP  # A piece's first block fades in from the one before, which needs its own context.
_CUT_SLACK = OVERLAP // 2  # A piece that was cut as samples may hold a few more frames than were asked for.
_BLOCK = 4096  # frames at a time, where the whole would take a second copy in float64
_FRAME_SLACK = 2  # frames by which audio and features may differ, as rounded segment times make them


class _Utterance(NamedTuple):
    noisy: Array
    audio: Signal | None
    sides: dict[str, Array]
    seed: int
    for_audio: bool


def is_long(frames: int) -> bool:
    """Longer than any of its pieces would be."""
    return frames > _LEAD + PIECE + OVERLAP + _CUT_SLACK


def piece_spans(frames: int) -> Iterator[tuple[range, slice]]:
    """The frames of each piece, and which of them to keep."""
    for start in range(0, frames, PIECE):
        rows = range(max(0, start - _LEAD), min(frames, start + PIECE + OVERLAP))
        yield rows, slice(start - rows.start, start - rows.start + PIECE)


def _joined(results: list[Enhanced]) -> Enhanced:
    if len(results) == 1:
        return results[0]
    names = [name for name, matrix in vars(results[0]).items() if matrix is not None]
    return Enhanced(**{name: np.concatenate([getattr(result, name) for result in results]) for name in names})


class Chain:
    """If `check`, it refuses what cannot be log-mels. If `lean`, a long recording's result lacks `mask` and `observed`.

    It pickles as its settings, and a worker process builds it anew.
    """

    def __init__(self, settings: Settings, *, check: bool = True, lean: bool = False, use_audio: bool = True) -> None:
        self.settings, self.config = settings, settings.config
        self.check, self.lean, self.use_audio = check, lean, use_audio
        self.strength = 1.0 if settings.options.strength is None else float(settings.options.strength)
        self._estimate_mask = MASKS[settings.mask].load()(settings)
        self._impute = IMPUTERS[settings.imputer].load()(settings)

    def __reduce__(self) -> Any:
        return partial(Chain, check=self.check, lean=self.lean, use_audio=self.use_audio), (self.settings,)

    def with_config(self, config: MelConfig) -> "Chain":
        self.settings.model.require_fit(config)
        return Chain(replace(self.settings, config=config), check=self.check, lean=self.lean, use_audio=self.use_audio)

    @cached_property
    def _is_networks_own(self) -> bool:
        """Whether the result is the network's own, which has a mean for neural recognisers and a variance."""
        return self.settings.mask == self.settings.imputer == "learned" and self.settings.network.MODERN

    @cached_property
    def _has_audio_estimate(self) -> bool:
        return self._is_networks_own and self.config.use_power

    @cached_property
    def blends_audio(self) -> bool:
        """Whether the strength of audio out follows the recording. Other methods take the whole change."""
        return self.settings.options.strength is None and self._has_audio_estimate

    @cached_property
    def _blends_features(self) -> bool:
        """Whether that of features does too. Those of Whisper, librosa and torchaudio go to neural recognisers."""
        options = self.settings.options
        is_wanted = options.strength is None and options.recogniser == "any" and self.config.scale in TOOLS
        return is_wanted and self._is_networks_own

    @cached_property
    def refiner(self) -> Refiner | None:
        """For audio out. It has learnt from no other method's gains."""
        return self.settings.model.refiner() if self._has_audio_estimate else None

    def cell_shares(self, noisy: Array, estimate: Array, variance: Array) -> Array:
        """Return the wet share that each (frame, band) has by itself, for the recogniser that was named."""
        bold = self.settings.options.recogniser == "clean-trained"
        return cell_shares(noisy, estimate, variance, self.config, bold, refined=bold and self.refiner is not None)

    def _wet_shares(self, noisy: Array, estimate: Array, variance: Array) -> Array:
        blocks = [slice(first, first + _BLOCK) for first in range(0, len(noisy), _BLOCK)]
        measures = np.concatenate([frame_measures(noisy[rows], estimate[rows]) for rows in blocks])
        by_frame = frame_shares(measures, self.config.frame_shift)
        shares = np.empty_like(noisy)
        for rows in blocks:
            shares[rows] = by_frame[rows, None] * self.cell_shares(noisy[rows], estimate[rows], variance[rows])
        return shares

    def change(self, noisy: Array, result: Enhanced) -> Change:
        """Turn a result that was made `for_audio` into the change to make to the waveform."""
        shares, refinement = None, None
        if result.variance is not None and len(noisy):
            if self.refiner:
                refinement = Refinement(self.refiner, np.sqrt(result.variance))
            if self.blends_audio:
                shares = self._wet_shares(noisy, result.log_mel, result.variance)
        bounded = self.settings.options.bounded
        return Change(noisy, result.log_mel, self.config, self.strength, bounded, shares, refinement)

    def _gives_variance(self, for_audio: bool) -> bool:
        return self.settings.variance or (for_audio and self._has_audio_estimate)

    def checked(self, log_mel: ArrayLike) -> Array:
        noisy = checked_matrix(log_mel, "features")
        if len(noisy) and noisy.shape[1] != self.config.num_mel_bins:
            raise InputError(
                f"the features have {noisy.shape[1]} columns, not {self.config.num_mel_bins}. "
                "Give the configuration that they were computed with"
            )
        return noisy

    def require_span(self, samples: Signal, frames: int) -> None:
        if not len(samples) or abs(self.config.count_frames(len(samples)) - frames) > _FRAME_SLACK:
            raise InputError(
                f"the audio spans {self.config.count_frames(len(samples))} frames, but the features have {frames}. "
                "Give the audio and the configuration that they came from, or no audio"
            )

    def _in_own_units(self, noisy: Array, mean: Array, evidence: Evidence, variance: Array | None) -> Enhanced:
        """Undo `to_log_power`."""
        observed = evidence.values
        if not self.config.use_power:
            mean, observed, variance = mean / 2, observed / 2, None if variance is None else variance / 4
        if not (live := live_bands(self.config)).all():
            mean, observed = np.where(live, mean, noisy), np.where(live, observed, noisy)
            variance = None if variance is None else variance * live
        return Enhanced(mean, evidence.reliability, observed, variance)

    def apply(self, noisy: Array, observation: Observation, mask: Array | None = None) -> Enhanced:
        """`observation` holds the log powers of `noisy`."""
        for_audio = observation.for_audio
        if blends := self._blends_features and not for_audio:
            observation = replace(observation, for_audio=True)  # That mean also suits neural recognisers' features.
        found = self._estimate_mask(observation) if mask is None else Mask(mask)
        options, values = self.settings.options, observation.noisy
        if options.subtract and found.cleaned is not None:
            values = found.cleaned
        elif options.subtract and found.noise is not None:
            values = subtract_noise(values, found.noise, found.reliability)
        evidence = Evidence(values, found.reliability, observation, found.learned, found.particles)
        estimate = self._impute(evidence)
        mean = estimate.mean
        passes = found.smoothing if options.smoothing is None else options.smoothing
        if passes and not estimate.smooth:
            mean = values + smooth(mean - values, passes) * (found.reliability < 1)
        if self.strength < 1:
            mean = mixed(observation.noisy, mean, self.strength)
        elif blends:
            assert estimate.variance is not None
            mean = mixed(observation.noisy, mean, self._wet_shares(observation.noisy, mean, estimate.variance))
        variance = estimate.variance if self._gives_variance(for_audio) else None
        return self._in_own_units(noisy, mean, evidence, variance)

    def _scene(self, utterance: _Utterance, rows: range) -> Enhanced:
        span, shift = slice(rows.start, rows.stop), self.config.window_shift
        sides = {name: side[span] for name, side in utterance.sides.items()}
        mask = sides.pop("mask", None)
        parts: dict[str, Any] = {name: to_log_power(side, self.config) for name, side in sides.items()}
        end = None if rows.stop == len(utterance.noisy) else rows.stop * shift + self.config.window_size
        samples = None if utterance.audio is None else utterance.audio[rows.start * shift : end]
        noisy = utterance.noisy[span]
        powers = to_log_power(noisy, self.config)
        observation = Observation(powers, samples, seed=utterance.seed, for_audio=utterance.for_audio, **parts)
        return self.apply(noisy, observation, mask)

    def _works_by_scene(self, utterance: _Utterance) -> bool:
        """The network needs no scenes, and the published noise estimate is of an utterance's first frames."""
        options = self.settings.options
        if self.settings.imputer == "learned" and (self.settings.mask == "learned" or "mask" in utterance.sides):
            return False
        return options.scenes and options.noise_estimate != "first-frames"

    def _piece(self, utterance: _Utterance, rows: range) -> Enhanced:
        if not self._works_by_scene(utterance):
            return self._scene(utterance, rows)
        powers = to_log_power(utterance.noisy[rows.start : rows.stop], self.config)
        scenes = find_scenes(powers, self.config.frame_shift)
        return _joined([self._scene(utterance, rows[scene.start : scene.stop]) for scene in scenes])

    def __call__(
        self, log_mel: ArrayLike, audio: Signal | None, seed: int, *, for_audio: bool = False, **given: ArrayLike | None
    ) -> Enhanced:
        """One utterance. A long one goes through in overlapping pieces, so that only the result grows with it.

        `for_audio` says that the result is for `change`.
        """
        noisy, variance = self.checked(log_mel), self._gives_variance(for_audio)
        if not (frames := len(noisy)):
            return Enhanced(noisy.copy(), noisy.copy(), noisy.copy(), noisy.copy() if variance else None)
        if self.check:
            require_log_mels(noisy)
        if not self.use_audio:
            audio = None
        if audio is not None:
            self.require_span(audio, frames)
        sides = {name: checked_side(name, side, noisy.shape) for name, side in given.items() if side is not None}
        utterance = _Utterance(noisy, audio, sides, seed, for_audio)
        if not is_long(frames):
            return self._piece(utterance, range(frames))
        names = ["log_mel"]
        if not self.lean:
            names += ["mask", "observed"]
        if variance:
            names.append("variance")
        whole = {name: np.empty_like(noisy) for name in names}
        for rows, kept in piece_spans(frames):
            piece = self._piece(utterance, rows)
            for name, matrix in whole.items():
                matrix[rows.start :][kept] = getattr(piece, name)[kept]
        return Enhanced(**dict.fromkeys(("mask", "observed"), noisy[:0].copy()) | whole)


def checked_side(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A mask, or the log-mels of the speech, the noise or another denoiser."""
    return checked_mask(values, shape) if name == "mask" else checked_matrix(values, f"{name} log-mels", shape)
