"""Training the refiner, behind a network that stays as it is."""

from collections.abc import Sequence

import torch
from refiner_examples import CROP, Enhance, Recordings, Spectra
from torch import Tensor, nn

from mdfront.arrays import Array
from mdfront.network.training.batches import Corpus
from mdfront.network.training.loop import Loop, Plan
from mdfront.waveform.refiner.sizes import BINS
from mdfront.waveform.stft import OVERLAP

_DECIMATION = 4  # The low bins make a waveform at a quarter of the rate.
_FRAME = 100  # samples of that: 25 ms
_LEAST_ERROR, _LEAST_POWER = 2e-3, 2.5e-3  # 27 dB under the speech, and 35 under its bins
_COMPRESSION, _COMPRESSED_WEIGHT = 0.15, 25.0


def _waveform(spectra: Tensor) -> Tensor:
    size = 2 * BINS
    window = torch.sin(torch.pi * (torch.arange(size, device=spectra.device) + 0.5) / size) * (2 / OVERLAP) ** 0.5
    pieces = (torch.fft.irfft(spectra, size) * (window / _DECIMATION)).unflatten(2, (OVERLAP, -1))
    hops = spectra.shape[1] + 1 - OVERLAP
    return torch.stack([pieces[:, OVERLAP - 1 - n :][:, :hops, n] for n in range(OVERLAP)]).sum(dim=0).flatten(1)


def _compressed(samples: Tensor) -> Tensor:
    frames = samples.unfold(1, _FRAME, _FRAME // 2) * torch.hann_window(_FRAME, device=samples.device)
    parts = torch.view_as_real(torch.fft.rfft(frames))
    return (parts[..., 0].square() + parts[..., 1].square() + _LEAST_POWER) ** _COMPRESSION


def refiner_loss(found: Tensor, clean: Tensor) -> Tensor:
    """Add the waveform's error in dB to that of its compressed spectrum, without which quiet speech would be lost."""
    found, clean = _waveform(found), _waveform(clean)
    decibels = 10 * torch.log10((found - clean).square().mean(dim=1) + _LEAST_ERROR)
    compressed = ((_compressed(found) - _compressed(clean)).square().mean(dim=(1, 2)) + 1e-5).sqrt()
    return (decibels + _COMPRESSED_WEIGHT * compressed).mean()


class RefinerTrainer(Loop):
    SHARD_FRAMES = 12 * CROP

    def __init__(
        self, plan: Plan, graph: nn.Module, corpus: Corpus, held_out: Sequence[Array], enhance: Enhance, jobs: int = 1
    ) -> None:
        self.enhance = enhance
        super().__init__(plan, graph, corpus, held_out, jobs)

    def _mixer(self, corpus: Corpus, seed: list[int]) -> Recordings:
        return Recordings(corpus, self.enhance, variety=self.plan.variety, room_share=self.plan.room_share, seed=seed)

    def _loss_on(self, batch: Spectra) -> Tensor:
        with self._autocast():
            found = self.graph(batch.noisy, batch.gains, batch.combed, batch.deviations)
        return refiner_loss(found, torch.from_numpy(batch.clean[..., :BINS]).to(self.device))
