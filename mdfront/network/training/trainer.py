"""Training a network of log-mels."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from mdfront.arrays import Array
from mdfront.network.grid import adapter_for
from mdfront.network.subband.graph import Inputs, SubbandGraph, load_weights
from mdfront.network.subband.graph_inputs import Grid, Voicing
from mdfront.network.subband.sizes import SIZES, Sizes
from mdfront.network.training.batches import Batch, Corpus, Mixer
from mdfront.network.training.cpu_scan import CpuScan
from mdfront.network.training.loop import Loop, Plan
from mdfront.network.training.loss import WET_EVERY, Loss, Targets, clean_targets

_SMALL_POOL, _LARGE_POOL, _LONG_RUN = 48, 256, 2000  # takes, of 3 MB each; steps


def graph_for(plan: Plan, start: Mapping[str, Array] | None, sizes: Sizes = SIZES["default"]) -> SubbandGraph:
    """Build the network with the weights `start`, or else random ones of `sizes`. Any weights suit the causal form."""
    torch.manual_seed(plan.seed)
    graph = SubbandGraph(Sizes.of(start) if start else sizes, plan.causal)
    if start:
        load_weights(graph, start)
    return graph


class Trainer(Loop):
    """Trains a network towards the clean speech."""

    SHARD_FRAMES = 3456
    NEAR_BABBLE_SHARE = 0.0  # of the noises. Its voices can pass for talkers, so the clean speech is no fair target.
    graph: SubbandGraph

    def __init__(self, plan: Plan, graph: nn.Module, corpus: Corpus, held_out: Sequence[Array], jobs: int = 1) -> None:
        super().__init__(plan, graph, corpus, held_out, jobs)
        self.loss, self.voicing = Loss(self.validation, self.device), Voicing().to(self.device)

    def _mixer(self, corpus: Corpus, seed: list[int]) -> Mixer:
        plan = self.plan
        return Mixer(
            corpus,
            config=plan.config,
            variety=plan.variety,
            room_share=plan.room_share,
            near_babble_share=self.NEAR_BABBLE_SHARE,
            seed=seed,
            pool_size=_LARGE_POOL if plan.steps > _LONG_RUN else _SMALL_POOL,
        )

    def _outputs(self, graph: SubbandGraph, batch: Batch) -> tuple[list[Tensor], Grid]:
        """Run a graph on a batch. Returns its dry and its wet outputs, and the grid that they are on."""
        grid = Grid(adapter_for(batch.config), graph.causal).to(self.device)
        noisy, fine = (torch.from_numpy(array).to(self.device) for array in (batch.noisy, batch.fine[:, ::2]))
        patches = grid.patches(grid.inputs(noisy, torch.ones_like(noisy[..., 0], dtype=torch.bool)))
        inputs = Inputs(patches, grid.setting, self.voicing(fine.sqrt()) if len(fine) else None)
        scan = (lambda drive: CpuScan.apply(drive, graph.causal)) if self.device.type == "cpu" else None
        with self._autocast():
            channels = graph(inputs, scan)
            return [graph.outputs(channels, True), graph.outputs(channels[::WET_EVERY], False)], grid

    def _targets(self, batch: Batch) -> list[Targets]:
        return clean_targets(batch, self.device)

    def _loss_on(self, batch: Batch) -> Tensor:
        outputs, grid = self._outputs(self.graph, batch)
        return self.loss(outputs, self._targets(batch), grid, batch.config)
