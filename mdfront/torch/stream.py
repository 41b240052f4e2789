"""One step of a stream in torch, with all its state in one tensor, for export."""

import math

import torch
from torch import Tensor, nn

from mdfront.errors import InputError
from mdfront.features.harmonics import FINE_BINS
from mdfront.network.base import STRIDE
from mdfront.network.sequences import MAX_STEPS, before, edges_repeated
from mdfront.network.subband.graph import Inputs, Memory
from mdfront.network.subband.inputs import HISTORY, SUBBANDS
from mdfront.network.subband.voicing import LAGS
from mdfront.torch.estimator import Estimator
from mdfront.torch.finishing import frame_measures
from mdfront.torch.from_audio import AudioToFeatures
from mdfront.torch.signals import Audio
from mdfront.waveform.dry_wet import memory_frames

_NETWORK_DELAY = _CONTRAST_DELAY = 2 * STRIDE  # frames that each reads ahead, in whole steps
_DELAY = _NETWORK_DELAY + _CONTRAST_DELAY
MAX_CHUNK = STRIDE * MAX_STEPS - 2 * _NETWORK_DELAY  # frames

_PAST = HISTORY + 2 * _NETWORK_DELAY  # frames of input that are kept
_PAST_SPECTRA = max(LAGS) + _NETWORK_DELAY  # and fine spectra, of which there is one to two frames


def _last(x: Tensor, count: int) -> Tensor:
    return x[:, -count:]


def _unpacked(state: Tensor, shapes: list[tuple[int, ...]]) -> list[Tensor]:
    parts = state.split([math.prod(shape) for shape in shapes], dim=1)
    return [part.unflatten(1, shape) for part, shape in zip(parts, shapes, strict=True)]


def _packed(*parts: Tensor) -> Tensor:
    return torch.cat([part.flatten(1) for part in parts], dim=1)


class FeatureStep(nn.Module):
    """Takes a chunk of log-mels in whole steps, and the state, which is zeros at first. Outputs lag by `delay`."""

    def __init__(self, estimator: Estimator) -> None:
        super().__init__()
        if math.isfinite(estimator.units.depth):
            raise InputError("these features have a floor that follows the whole recording. Stream natural logs")
        self.estimator, self.delay = estimator, _DELAY
        bands, sizes = estimator.config.num_mel_bins, estimator.network.sizes
        measured = memory_frames(estimator.config.frame_shift) if estimator.finishing.blends else 1
        self.shapes: list[tuple[int, ...]] = [
            (_PAST, bands + 1),  # the input, and whether each frame is valid
            (2 * _CONTRAST_DELAY, 3 * bands),  # the predictions
            (measured, 5),  # the blend's measures, and whether each frame is valid
            *[(SUBBANDS * sizes.quarter,), (sizes.whole,)] * sizes.blocks,  # the recurrences
        ]
        self.state_size = sum(map(math.prod, self.shapes))

    def _voicing(self, magnitudes: Tensor, valid: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Describe the fine spectra. As in a whole recording, zeros come before the start, and the last repeats."""
        valid = valid[:, _PAST - 2 * _PAST_SPECTRA :: 2]
        has_begun = valid.long().cumsum(dim=1)[..., None] > 0
        windows, measures, salience = self.estimator.voicing(edges_repeated(magnitudes, valid).where(has_begun, 0))
        return windows[:, max(LAGS) :], measures[:, max(LAGS) :], salience[:, max(LAGS) :]

    def _predict(
        self, noisy: Tensor, valid: Tensor, magnitudes: Tensor | None, first: list[Tensor]
    ) -> tuple[Tensor, list[Tensor]]:
        """Predict as many frames as are new, and give the recurrences' states from which the next chunk starts."""
        estimator, grid = self.estimator, self.estimator.grid
        patches = grid.patches(grid.inputs(noisy, valid)[:, HISTORY:])
        voicing = None if magnitudes is None else self._voicing(magnitudes, valid)
        steps = valid[:, HISTORY::STRIDE]
        # The first step only gives the convolutions their past, and the last their future.
        memory = Memory(True, steps & (torch.arange(steps.shape[1], device=steps.device) > 0), first)
        channels = estimator.network(Inputs(patches, grid.setting, voicing, steps), memory)
        predicted = estimator.predict(channels, noisy[:, HISTORY:])[:, _NETWORK_DELAY:-_NETWORK_DELAY]
        return predicted, [states[:, -2 * _NETWORK_DELAY // STRIDE] for states in memory.states]

    def advance(
        self, log_mel: Tensor, is_new: Tensor, state: Tensor, magnitudes: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        """Return the enhanced log-mels, the mask, the variance, which frames are valid, and the next state.

        `is_new` is true for the chunk's valid frames. The fine `magnitudes` begin `_PAST_SPECTRA` before the chunk.
        """
        units, finishing = self.estimator.units, self.estimator.finishing
        past, predicted, measures, *memory = _unpacked(state, self.shapes)
        chunk = torch.cat([log_mel, torch.ones_like(log_mel[..., :1])], dim=2).where(is_new[..., None], 0)
        past = torch.cat([past, chunk], dim=1)
        features, valid = past[..., :-1], past[..., -1] > 0
        noisy = units.log_powers(features, valid)
        new, memory = self._predict(noisy, valid, magnitudes, memory)
        predicted = torch.cat([predicted, new], dim=1)

        known = slice(_PAST - _NETWORK_DELAY - 2 * _CONTRAST_DELAY, -_NETWORK_DELAY)  # the frames of `predicted`
        mean, variance, mask = predicted.chunk(3, dim=2)
        estimate = finishing.with_contrast(noisy[:, known], mean, mask, valid[:, known])
        estimate, variance, mask = (x[:, _CONTRAST_DELAY:-_CONTRAST_DELAY] for x in (estimate, variance, mask))
        features, noisy, valid = (x[:, _PAST - _DELAY : -_DELAY] for x in (features, noisy, valid))
        estimate, shares, kept = estimate.where(valid[..., None], 0), None, measures.shape[1]
        if finishing.blends:
            new = torch.cat([frame_measures(noisy, estimate, valid), valid[..., None].float()], dim=2)
            measures = torch.cat([measures, new], dim=1)
            shares = finishing.frame_shares(measures, measures[..., -1] > 0)[:, kept:]
        enhanced = units.changed(features, finishing.with_dry(noisy, estimate, variance, shares) - noisy, valid)

        state = _packed(_last(past, _PAST), _last(predicted, 2 * _CONTRAST_DELAY), _last(measures, kept), *memory)
        return enhanced, mask * valid[..., None], units.variance(variance) * valid[..., None], valid, state

    def forward(self, log_mel: Tensor, lengths: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the enhanced log-mels, the mask, the variance, and the next state."""
        enhanced, mask, variance, _, state = self.advance(log_mel, before(lengths, log_mel.shape[1]), state)
        return enhanced, mask, variance, state


class AudioStep(nn.Module):
    """Takes a chunk of samples that spans whole steps, and the state. A frame waits for its longest window to end."""

    def __init__(self, module: AudioToFeatures) -> None:
        super().__init__()
        self.filterbank, self.frames = module.filterbank, FeatureStep(module.estimator)
        config, fine = module.config, module.estimator.fine_spectra
        self.shift = config.window_shift
        end = max(self.filterbank.first + config.window_size, fine.first + fine.size, self.filterbank.fewest)
        self.waited = STRIDE * math.ceil((end / self.shift - 1) / STRIDE)  # frames
        self.origin = max(fine.size, config.fft_size)  # samples kept before the first new frame's, for the mirror
        self.kept, self.delay = self.origin + self.waited * self.shift, self.waited + self.frames.delay
        self.shapes: list[tuple[int, ...]] = [
            (self.kept,),  # the samples
            (self.kept,),  # whether each is valid
            (_PAST_SPECTRA, FINE_BINS),
            (self.frames.state_size,),
        ]
        self.state_size = sum(map(math.prod, self.shapes))

    def forward(self, audio: Tensor, lengths: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        """Return the enhanced log-mels, the mask, the variance, the count of valid frames, and the next state."""
        samples, heard, magnitudes, state = _unpacked(state, self.shapes)
        is_new, count = before(lengths, audio.shape[1]), audio.shape[1] // self.shift
        samples = torch.cat([samples, audio.where(is_new, 0)], dim=1)
        heard = torch.cat([heard, is_new.float()], dim=1)
        start, length = heard.argmax(dim=1), heard.long().sum(dim=1)
        recent = Audio(samples, length, start)

        origins = self.origin + self.shift * torch.arange(count, device=audio.device) - start[:, None]
        valid = (origins >= 0) & (length[:, None] - origins >= self.filterbank.fewest)
        estimator = self.frames.estimator
        log_mel = estimator.units.features(self.filterbank(recent, valid, self.origin))
        magnitudes = torch.cat([magnitudes, estimator.fine_spectra(recent, count // 2, self.origin)], dim=1)
        enhanced, mask, variance, valid, state = self.frames.advance(log_mel, valid, state, magnitudes)
        state = _packed(_last(samples, self.kept), _last(heard, self.kept), _last(magnitudes, _PAST_SPECTRA), state)
        return enhanced, mask, variance, valid.sum(dim=1), state
