"""Teaching a small network from a large one, whose outputs take the place of the clean speech as its targets.

They are better targets: the teacher has already decided what is a talker and what is babble, and they hold nothing
that the mixture does not show.
"""

from collections.abc import Sequence

import torch

from mdfront.arrays import Array
from mdfront.network.subband.graph import SubbandGraph
from mdfront.network.training.batches import Batch, Corpus
from mdfront.network.training.loop import Plan
from mdfront.network.training.loss import Targets
from mdfront.network.training.trainer import Trainer

# A pupil matches its teacher so closely on easy examples that, with less, they would outweigh the hard ones.
_LEAST_AUDIO_ERROR = 1e-3


class TaughtTrainer(Trainer):
    """Trains `graph` towards the means and the mask of `teacher`, and its variance plus the distance between them."""

    NEAR_BABBLE_SHARE = 0.35

    def __init__(
        self,
        plan: Plan,
        graph: SubbandGraph,
        teacher: SubbandGraph,
        corpus: Corpus,
        held_out: Sequence[Array],
        jobs: int = 1,
    ) -> None:
        super().__init__(plan, graph, corpus, held_out, jobs)
        self.teacher = teacher.to(self.device)

    @torch.no_grad()
    def _targets(self, batch: Batch) -> list[Targets]:
        dry_and_wet, grid = self._outputs(self.teacher, batch)
        taught = []
        for outputs, clean in zip(dry_and_wet, super()._targets(batch), strict=True):
            depth, log_variance, logit, audio_depth = outputs.float() @ grid.back
            targets = clean._replace(
                mean=grid.below_bound(depth, clean.noisy),
                audio_mean=grid.below_bound(audio_depth, clean.noisy),
                reliability=logit.sigmoid(),
                variance=log_variance.exp(),
                least_audio_error=_LEAST_AUDIO_ERROR,
            )
            taught.append(targets)
        return taught
