"""From a change of the log-mels to a change of the waveform: `waveform.synthesis` and the comb, in torch."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.features.config import MelConfig
from mdfront.features.spectrum import frame_starts
from mdfront.network.sequences import at_frames, before, delayed, keep_tables
from mdfront.network.subband.graph import load_weights
from mdfront.torch.signals import Audio, cut_frames, fourier_basis, halves, power_of, root
from mdfront.waveform import comb
from mdfront.waveform.refiner.graph import RefinerGraph
from mdfront.waveform.refiner.inputs import READ
from mdfront.waveform.refiner.layers import Refiner
from mdfront.waveform.stft import OVERLAP, stft_for


def _graph_of(refiner: Refiner) -> RefinerGraph:
    with torch.random.fork_rng(devices=[]):  # The caller's random numbers stay as they were.
        graph = RefinerGraph()
    load_weights(graph, refiner.weights)
    return graph.requires_grad_(False)


class Synthesis(nn.Module):
    """Applies the gains of cells in the bands of `config` to audio at `rate`. Tensors are (examples, windows, bins)."""

    basis: Tensor
    inverse_weights: Tensor
    spread: Tensor
    envelope: Tensor
    teeth: Tensor

    def __init__(self, rate: int, config: MelConfig, refiner: Refiner | None) -> None:
        super().__init__()
        stft = stft_for(rate, config)
        self.rate, self.config, self.hop, self.size = rate, config, stft.hop, stft.size
        self.first_centre = int(frame_starts(range(1), config)[0]) + config.window_size / 2
        self.refiner = _graph_of(refiner) if refiner else None
        bins = stft.size // 2 + 1
        envelope, teeth = comb.comb_tables(stft.frequencies)
        keep_tables(
            self,
            basis=stft.window[:, None] * fourier_basis(stft.size, bins),
            inverse_weights=np.tile([1, *[2] * (bins - 2), 1], 2) / stft.size,
            spread=stft.spread,
            envelope=envelope,
            teeth=teeth,
        )

    def _at_windows(self, cells: Tensor, frames: Tensor, count: int) -> Tensor:
        """Interpolate the cells of each row's `frames` at the windows' centres. Integers keep late ones exact."""
        analysis_rate = round(self.config.sample_frequency)
        centres = self.hop * (torch.arange(count, device=cells.device) + 1 - OVERLAP // 2)
        places = (2 * analysis_rate * centres - round(2 * self.first_centre) * self.rate).clamp(min=0)
        one_frame, last = 2 * self.rate * self.config.window_shift, (frames[:, None] - 1).clamp(min=0)
        earlier, later = (at_frames(cells, torch.minimum(places // one_frame + step, last)) for step in (0, 1))
        return earlier + (places % one_frame / one_frame)[:, None] * (later - earlier)

    def _combed(self, gains: Tensor, spectra: Tensor, valid: Tensor) -> Tensor:
        """Return the gains as `Comb` changes them."""
        bins = len(self.envelope)
        speech = root(power_of(spectra)[..., :bins]) * gains[..., :bins]
        level = speech @ self.envelope + comb.LEAST_LEVEL
        loudness = level.sqrt()
        salience = ((speech / level - 1) * (loudness / loudness.sum(dim=2, keepdim=True))) @ self.teeth.T
        present = valid[..., None].float()
        weight = comb.NEIGHBOUR_WEIGHT * delayed(present, 1) * delayed(present, -1)
        salience = salience + weight * (delayed(salience, 1) + delayed(salience, -1) - 2 * salience)
        votes = (comb.CERTAINTY * salience).softmax(dim=2) * salience.amax(dim=2, keepdim=True)
        heights = functional.pad(votes @ self.teeth, (0, gains.shape[2] - bins))
        log_odds = gains.clamp(min=comb.LEAST_GAIN).log() - (1 - gains).clamp(min=comb.LEAST_GAIN).log()
        return torch.sigmoid(comb.OFFSET + comb.GAIN_WEIGHT * log_odds + comb.COMB_WEIGHT * heights)

    def _waveform(self, spectra: Tensor) -> Tensor:
        """Inverse STFT by overlap-add. The first window ends with the first hop."""
        pieces = functional.linear(spectra * self.inverse_weights, self.basis).unflatten(2, (OVERLAP, self.hop))
        total = pieces[:, :, -1]
        for n in range(1, OVERLAP):
            total = total + delayed(pieces[:, :, -1 - n], -n)
        return total.flatten(1)

    def forward(self, audio: Audio, gains: Tensor, shares: Tensor, deviations: Tensor, frames: Tensor) -> Tensor:
        """Return the changed samples.

        Args:
            gains, shares, deviations: (examples, frames, bands): the whole change of the magnitudes, how much of it
                to make, and the estimate's deviation in nats.
            frames: the count of those in each row.
        """
        samples = audio.samples.shape[1]
        count = 2 * (samples // (2 * self.hop) + 1 + OVERLAP // 2)  # The refiner takes the windows in pairs.
        valid = before((audio.lengths + self.hop - 1) // self.hop + OVERLAP - 1, count)
        spectra = cut_frames(audio, self.hop - self.size, count, self.size, self.hop) @ self.basis
        cells = self._at_windows(torch.cat([gains.clamp(max=1), shares, deviations], dim=2), frames, count)
        gains, shares, deviations = cells.chunk(3, dim=2)
        gains, shares = gains @ self.spread, shares @ self.spread
        combed, parts = self._combed(gains, spectra, valid), halves(spectra)
        wet = [part * combed for part in parts]
        if self.refiner:
            low = self.refiner.refine(parts, gains, combed, deviations @ self.spread[:, :READ], valid)
            wet = [torch.cat([new, old[..., new.shape[2] :]], dim=2) for new, old in zip(low, wet, strict=True)]
        change = torch.cat([shares * (new - old) for new, old in zip(wet, parts, strict=True)], dim=2)
        return audio.samples + self._waveform(change).index_select(1, torch.arange(samples, device=change.device))
