"""Training a network of log-mels."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from mdfront.arrays import Array
from mdfront.network.grid import adapter_for
from mdfront.network.subband.graph import Inputs, SubbandGraph, load_weights
from mdfront.network.subband.graph_inputs import Grid, Voicing
from mdfront.network.subband.sizes import Sizes
from mdfront.network.training.batches import Batch, Corpus, Mixer
from mdfront.network.training.cpu_scan import CpuScan
from mdfront.network.training.loop import Loop, Plan
from mdfront.network.training.loss import WET_EVERY, Loss

_SMALL_POOL, _LARGE_POOL, _LONG_RUN = 48, 256, 2000  # takes, of 3 MB each; steps


def graph_for(plan: Plan, start: Mapping[str, Array] | None) -> nn.Module:
    """Build the network with the weights `start`, or else random ones. Weights suit the causal form and the other."""
    torch.manual_seed(plan.seed)
    graph = SubbandGraph(Sizes.of(start) if start else Sizes(), plan.causal)
    if start:
        load_weights(graph, start)
    return graph


class Trainer(Loop):
    SHARD_FRAMES = 3456
    graph: SubbandGraph

    def __init__(self, plan: Plan, graph: nn.Module, corpus: Corpus, held_out: Sequence[Array], jobs: int = 1) -> None:
        super().__init__(plan, graph, corpus, held_out, jobs)
        self.loss, self.voicing = Loss(self.validation, self.device), Voicing().to(self.device)

    def _mixer(self, corpus: Corpus, seed: list[int]) -> Mixer:
        plan = self.plan
        size = _LARGE_POOL if plan.steps > _LONG_RUN else _SMALL_POOL
        return Mixer(
            corpus, config=plan.config, variety=plan.variety, room_share=plan.room_share, seed=seed, pool_size=size
        )

    def _cpu_scan(self, drive: Tensor) -> Tensor:
        return CpuScan.apply(drive, self.plan.causal)

    def _loss_on(self, batch: Batch) -> Tensor:
        grid = Grid(adapter_for(batch.config), self.plan.causal).to(self.device)
        noisy, fine = (torch.from_numpy(array).to(self.device) for array in (batch.noisy, batch.fine[:, ::2]))
        patches = grid.patches(grid.inputs(noisy, torch.ones_like(noisy[..., 0], dtype=torch.bool)))
        inputs = Inputs(patches, grid.setting, self.voicing(fine.sqrt()) if len(fine) else None)
        with self._autocast():
            channels = self.graph(inputs, self._cpu_scan if self.device.type == "cpu" else None)
            dry, wet = self.graph.outputs(channels, True), self.graph.outputs(channels[::WET_EVERY], False)
        return self.loss(dry, wet, grid, batch)
