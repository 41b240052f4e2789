"""One step of a stream in torch, with all its state in one tensor, for export."""

import math

import torch
from torch import Tensor, nn

from mdfront.errors import InputError
from mdfront.network.base import STRIDE
from mdfront.network.sequences import MAX_STEPS
from mdfront.network.subband.graph import Inputs, Memory
from mdfront.network.subband.inputs import HISTORY, SUBBANDS
from mdfront.torch.enhancer import Enhancer
from mdfront.torch.finishing import frame_measures
from mdfront.waveform.dry_wet import memory_frames

_NETWORK_DELAY = _CONTRAST_DELAY = 2 * STRIDE  # frames that each reads ahead, in whole steps
DELAY = _NETWORK_DELAY + _CONTRAST_DELAY
MAX_CHUNK = STRIDE * MAX_STEPS - 2 * _NETWORK_DELAY  # frames

_PAST = HISTORY + 2 * _NETWORK_DELAY  # frames of input that are kept


def _last(x: Tensor, count: int) -> Tensor:
    return x[:, -count:]


class StreamStep(nn.Module):
    """Takes a chunk of whole steps and the state, which is zeros at first. Its outputs lag by `DELAY` frames."""

    def __init__(self, enhancer: Enhancer) -> None:
        super().__init__()
        if math.isfinite(enhancer.units.depth):
            raise InputError("these features have a floor that follows the whole recording. Stream natural logs")
        self.enhancer = enhancer
        bands, sizes = enhancer.config.num_mel_bins, enhancer.graph.sizes
        measured = memory_frames(enhancer.config.frame_shift) if enhancer.finishing.blends else 1
        self.shapes = [
            (_PAST, bands + 1),  # the input, and whether each frame is valid
            (2 * _CONTRAST_DELAY, 3 * bands),  # the predictions
            (measured, 5),  # the blend's measures, and whether each frame is valid
            *[(SUBBANDS * sizes.quarter,), (sizes.whole,)] * sizes.blocks,  # the recurrences
        ]
        self.state_size = sum(map(math.prod, self.shapes))

    def _predict(self, noisy: Tensor, valid: Tensor, first: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        """Predict as many frames as are new, and give the recurrences' states from which the next chunk starts."""
        enhancer, grid = self.enhancer, self.enhancer.grid
        patches = grid.patches(grid.inputs(noisy, valid)[:, HISTORY:])
        steps = valid[:, HISTORY::STRIDE]
        # The first step only gives the convolutions their past, and the last their future.
        memory = Memory(True, steps & (torch.arange(steps.shape[1], device=steps.device) > 0), first)
        channels = enhancer.graph(Inputs(patches, grid.setting, valid=steps), memory)
        predicted = enhancer.predict(channels, noisy[:, HISTORY:])[:, _NETWORK_DELAY:-_NETWORK_DELAY]
        return predicted, [states[:, -2 * _NETWORK_DELAY // STRIDE] for states in memory.states]

    def forward(self, log_mel: Tensor, lengths: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the enhanced log-mels, the mask, the variance, and the next state."""
        units, finishing = self.enhancer.units, self.enhancer.finishing
        parts = state.split([math.prod(shape) for shape in self.shapes], dim=1)
        past, predicted, measures, *memory = (
            x.unflatten(1, shape) for x, shape in zip(parts, self.shapes, strict=True)
        )
        is_new = (torch.arange(log_mel.shape[1], device=log_mel.device) < lengths[:, None])[..., None]
        past = torch.cat([past, torch.cat([log_mel.where(is_new, 0), is_new.float()], dim=2)], dim=1)
        features, valid = past[..., :-1], past[..., -1] > 0
        noisy = units.log_powers(features, valid)
        new, memory = self._predict(noisy, valid, memory)
        predicted = torch.cat([predicted, new], dim=1)

        known = slice(_PAST - _NETWORK_DELAY - 2 * _CONTRAST_DELAY, -_NETWORK_DELAY)  # the frames of `predicted`
        mean, variance, mask = predicted.chunk(3, dim=2)
        estimate = finishing.with_contrast(noisy[:, known], mean, mask, valid[:, known])
        estimate, variance, mask = (x[:, _CONTRAST_DELAY:-_CONTRAST_DELAY] for x in (estimate, variance, mask))
        features, noisy, valid = (x[:, _PAST - DELAY : -DELAY] for x in (features, noisy, valid))
        estimate, shares, kept = estimate.where(valid[..., None], 0), None, measures.shape[1]
        if finishing.blends:
            new = torch.cat([frame_measures(noisy, estimate, valid), valid[..., None].float()], dim=2)
            measures = torch.cat([measures, new], dim=1)
            shares = finishing.frame_shares(measures, measures[..., -1] > 0)[:, kept:]
        enhanced = units.changed(features, finishing.with_dry(noisy, estimate, variance, shares) - noisy, valid)

        parts = _last(past, _PAST), _last(predicted, 2 * _CONTRAST_DELAY), _last(measures, kept), *memory
        state = torch.cat([part.flatten(1) for part in parts], dim=1)
        return enhanced, mask * valid[..., None], units.variance(variance) * valid[..., None], state
