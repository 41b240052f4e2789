"""Training a network of log-mels."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from mdfront.arrays import Array
from mdfront.network.grid import adapter_for
from mdfront.network.subband.graph import SubbandGraph
from mdfront.network.subband.sizes import Sizes
from mdfront.network.training.batches import Batch, Corpus, Mixer
from mdfront.network.training.loop import Loop, Plan, load_weights
from mdfront.network.training.loss import WET_EVERY, Loss


def graph_for(plan: Plan, start: Mapping[str, Array] | None) -> nn.Module:
    """Build the network with the weights `start`, or else random ones. Weights suit the causal form and the other."""
    torch.manual_seed(plan.seed)
    graph = SubbandGraph(Sizes.of(start) if start else Sizes(), plan.causal)
    if start:
        load_weights(graph, start)
    return graph


class Trainer(Loop):
    SHARD_FRAMES = 3456

    def __init__(self, plan: Plan, graph: nn.Module, corpus: Corpus, held_out: Sequence[Array], jobs: int = 1) -> None:
        super().__init__(plan, graph, corpus, held_out, jobs)
        self.loss = Loss(self.validation, self.device, plan.audio_weight)

    def _mixer(self, corpus: Corpus, seed: list[int]) -> Mixer:
        plan = self.plan
        return Mixer(corpus, config=plan.config, variety=plan.variety, room_share=plan.room_share, seed=seed)

    def _loss_on(self, batch: Batch) -> Tensor:
        dry, wet = self._forward(batch.noisy, batch.fine, adapter_for(batch.config), WET_EVERY)
        return self.loss(dry, wet, batch)
