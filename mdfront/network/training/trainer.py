"""The network's training loop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from mdfront.arrays import Array
from mdfront.features.config import MelConfig
from mdfront.network.training.batches import Mixer
from mdfront.network.training.loss import Loss
from mdfront.network.unet.graph import Graph

_WARM_UP = 30  # steps
_DECAY_SHARE = 0.7  # of the steps, over which the rate falls to zero; this does what averaging weights would
_WEIGHT_DECAY = 0.05
_VALIDATION_BATCHES = 24
_BATCH_FRAMES = 6912


@dataclass(frozen=True)
class Plan:
    steps: int
    learning_rate: float
    variety: float  # 0 keeps the speech as recorded; 1 varies its speed, pauses, room and channel fully
    config: MelConfig | None  # None trains for all bands
    causal: bool
    seed: int


class Trainer:
    """Steps through a `Plan`. `start` holds the weights to begin from, which may be of the other variant."""

    def __init__(
        self,
        plan: Plan,
        speech: Sequence[Array],
        held_out: Sequence[Array],
        noises: Sequence[Array],
        start: Mapping[str, Array] | None = None,
    ) -> None:
        self.plan, self.speech, self.noises, self.step = plan, speech, noises, 0
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        torch.manual_seed(plan.seed)
        self.graph = Graph(plan.causal).to(self.device)
        if start:
            self._load(start)
        validation = self._mixer(held_out, seed=[0])
        self.validation = [validation.batch(_BATCH_FRAMES // 2) for _ in range(_VALIDATION_BATCHES)]
        self.loss = Loss(self.validation, self.device)
        self.mixer: Mixer | None = None
        # Muon needs about half of Adam's steps, but suits only the inner matrices.
        inner: dict[bool, list[torch.nn.Parameter]] = {True: [], False: []}
        for name, weight in self.graph.named_parameters():
            inner[weight.ndim == 2 and not name.startswith(("head", "skip", "setting"))].append(weight)
        self.optimisers = [
            torch.optim.Muon(inner[True], weight_decay=_WEIGHT_DECAY, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(inner[False], weight_decay=0, betas=(0.9, 0.98)),
        ]

    def _mixer(self, speech: Sequence[Array], seed: list[int]) -> Mixer:
        plan = self.plan
        return Mixer(speech, self.noises, config=plan.config, variety=plan.variety, causal=plan.causal, seed=seed)

    def _load(self, weights: Mapping[str, Array]) -> None:
        """A causal graph takes the forward half of a two-way one."""
        own = self.graph.state_dict()
        self.graph.load_state_dict({name: torch.tensor(weights[name][..., : own[name].shape[-1]]) for name in own})

    def advance(self) -> float:
        """Take one step, and return its loss."""
        self.mixer = self.mixer or self._mixer(self.speech, seed=[1, self.plan.seed, self.step])
        loss = self.loss(self.graph, self.mixer.batch(_BATCH_FRAMES))
        loss.backward()
        norm = torch.nn.utils.clip_grad_norm_(self.graph.parameters(), 1.0)
        share = min((self.step + 1) / _WARM_UP, 1, (1 - self.step / self.plan.steps) / _DECAY_SHARE)
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = self.plan.learning_rate * share
            if norm.isfinite():
                optimiser.step()
            optimiser.zero_grad()
        self.step += 1
        return loss.item()

    def validate(self) -> float:
        with torch.no_grad():
            return float(np.mean([self.loss(self.graph, batch).item() for batch in self.validation]))

    def weights(self) -> dict[str, Array]:
        return {name: weight.cpu().numpy().copy() for name, weight in self.graph.state_dict().items()}

    def state(self) -> dict[str, Array]:
        """All that `resume` needs, as plain arrays."""
        arrays = self.weights() | {"step": np.array(self.step)}
        for n, optimiser in enumerate(self.optimisers):
            for index, moments in optimiser.state_dict()["state"].items():
                arrays |= {f"optimiser/{n}/{index}/{name}": value.cpu().numpy() for name, value in moments.items()}
        return arrays

    def resume(self, arrays: Mapping[str, Array]) -> None:
        self._load(arrays)
        self.step, self.mixer = int(arrays["step"]), None
        states = [optimiser.state_dict() for optimiser in self.optimisers]
        for path, value in arrays.items():
            if path.startswith("optimiser/"):
                _, n, index, name = path.split("/")
                states[int(n)]["state"].setdefault(int(index), {})[name] = torch.tensor(value)
        for optimiser, state in zip(self.optimisers, states, strict=True):
            optimiser.load_state_dict(state)
