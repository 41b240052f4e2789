"""The training loop that the networks and the refiner share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from mdfront.arrays import Array
from mdfront.features.config import MelConfig
from mdfront.network.subband.graph import load_weights
from mdfront.network.training.batches import Corpus
from mdfront.network.training.muon import Muon

_WARM_UP = 60  # steps
_DECAY_SHARE = 0.7  # of the steps, over which the rate falls to zero; this does what averaging weights would
_WEIGHT_DECAY = 0.05
_VALIDATION_BATCHES = 16
_SHARDS = 2  # A step has the same batches, however many threads work on them.


@dataclass(frozen=True)
class Plan:
    steps: int
    learning_rate: float
    variety: float  # 0 keeps the speech as recorded; 1 varies its speed, pauses, style and channel fully
    room_share: float  # of the speech is in a room
    causal: bool
    config: MelConfig | None  # None trains for all bands
    seed: int


def _has_bfloat16(device: torch.device) -> bool:
    """Say whether bfloat16 is native. It then doubles the speed; where it is emulated, it is many times slower."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


class Batches(Protocol):
    def batch(self, total_frames: int) -> Any: ...


class Loop(ABC):
    """Steps a graph through a `Plan`, on `jobs` cores. `held_out` is the speech for the validation loss."""

    SHARD_FRAMES: int  # in a batch

    def __init__(self, plan: Plan, graph: nn.Module, corpus: Corpus, held_out: Sequence[Array], jobs: int = 1) -> None:
        self.plan, self.corpus, self.step = plan, corpus, 0
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self.graph = graph.to(self.device)
        self.bfloat16 = _has_bfloat16(self.device)
        validation = self._mixer(replace(corpus, speech=held_out), seed=[0])
        self.validation = [validation.batch(self.SHARD_FRAMES) for _ in range(_VALIDATION_BATCHES)]
        self.optimisers = self._optimisers()
        # Whole batches share out among threads far better than the small products within one.
        torch.set_num_threads(-(-jobs // _SHARDS))
        self.threads = ThreadPoolExecutor(min(jobs, _SHARDS))
        self.mixers: list[Batches] = []
        self.coming: list[Future[Any]] = []

    @abstractmethod
    def _mixer(self, corpus: Corpus, seed: list[int]) -> Batches:
        """Build an endless, seeded source of batches."""

    @abstractmethod
    def _loss_on(self, batch: Any) -> Tensor:
        """Compute the graph's loss on one batch from the mixer."""

    def _autocast(self) -> torch.autocast:
        return torch.autocast(self.device.type, torch.bfloat16, enabled=self.bfloat16)

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        """Give the inner matrices to Muon, which needs about half of Adam's steps, and the rest to Adam."""
        inner, plain = [], []
        for name, weight in self.graph.named_parameters():
            if weight.ndim == 2 and not name.startswith(self.graph.PLAIN):  # type: ignore[arg-type]
                inner.append(weight)
            else:
                plain.append(weight)
        muon = Muon(inner, _WEIGHT_DECAY, torch.bfloat16 if self.bfloat16 else torch.float32)
        return [muon, torch.optim.AdamW(plain, weight_decay=0, betas=(0.9, 0.98))]

    def _gradients(self, batch: Any) -> tuple[float, tuple[Tensor, ...]]:
        loss = self._loss_on(batch)
        return loss.item(), torch.autograd.grad(loss / _SHARDS, list(self.graph.parameters()))

    def _order_batches(self) -> None:
        self.coming = [self.threads.submit(mixer.batch, self.SHARD_FRAMES) for mixer in self.mixers]

    def advance(self) -> float:
        """Take one step, and return its loss."""
        if not self.mixers:
            self.mixers = [self._mixer(self.corpus, [1, self.plan.seed, self.step, n]) for n in range(_SHARDS)]
            self._order_batches()
        work = [self.threads.submit(lambda batch: self._gradients(batch.result()), batch) for batch in self.coming]
        self._order_batches()  # They are mixed while the weights change.
        losses, gradients = zip(*(shard.result() for shard in work), strict=True)
        for weight, first, *others in zip(self.graph.parameters(), *gradients, strict=True):
            weight.grad = sum(others, first)
        norm = nn.utils.clip_grad_norm_(self.graph.parameters(), 1.0)
        share = min((self.step + 1) / _WARM_UP, 1, (1 - self.step / self.plan.steps) / _DECAY_SHARE)
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = self.plan.learning_rate * share
            if norm.isfinite():
                optimiser.step()
        self.step += 1
        return float(np.mean(losses))

    def validate(self) -> float:
        with torch.no_grad():
            return float(np.mean([self._loss_on(batch).item() for batch in self.validation]))

    def weights(self) -> dict[str, Array]:
        return {name: weight.cpu().numpy().copy() for name, weight in self.graph.state_dict().items()}

    def state(self) -> dict[str, Array]:
        """Return all that `resume` needs, as plain arrays."""
        arrays = self.weights() | {"step": np.array(self.step)}
        for n, optimiser in enumerate(self.optimisers):
            for index, moments in optimiser.state_dict()["state"].items():
                arrays |= {f"optimiser/{n}/{index}/{name}": value.cpu().numpy() for name, value in moments.items()}
        return arrays

    def resume(self, arrays: Mapping[str, Array]) -> None:
        load_weights(self.graph, arrays)
        self.step, self.mixers = int(arrays["step"]), []
        states = [optimiser.state_dict() for optimiser in self.optimisers]
        for path, value in arrays.items():
            if path.startswith("optimiser/"):
                _, n, index, name = path.split("/")
                states[int(n)]["state"].setdefault(int(index), {})[name] = torch.tensor(value)
        for optimiser, state in zip(self.optimisers, states, strict=True):
            optimiser.load_state_dict(state)
