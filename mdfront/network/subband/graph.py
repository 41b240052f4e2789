"""The subband network in torch, for training, GPUs and export. `layers` runs the same graph in Numba."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.arrays import Array, as_float32
from mdfront.features.filterbank import band_edges, hertz_to_mel, triangles
from mdfront.features.harmonics import FINE_FREQUENCIES
from mdfront.kernels.dense import NORM_EPSILON
from mdfront.network.grid import BANDS, GRID
from mdfront.network.sequences import delayed, recurrence
from mdfront.network.subband.inputs import OWN, SUBBANDS
from mdfront.network.subband.sizes import KINDS, Sizes
from mdfront.network.subband.voicing import WINDOW_SHIFT, WINDOWS

_FIRST_GATES = (-3.5, 1.0)  # logits, for memories of about a second down to one step
_FIRST_REACH = 300.0  # mels over which a subband first reads the windows of the ripple

Recur = Callable[[Tensor], Tensor]  # from the gates and candidates of a recurrence to its states


def load_weights(graph: nn.Module, weights: Mapping[str, Array]) -> None:
    """Copy arrays into a module's weights of the same names."""
    graph.load_state_dict({name: torch.tensor(weights[name]) for name in graph.state_dict()})


def _normalise(x: Tensor) -> Tensor:
    return functional.layer_norm(x, [int(x.shape[-1])], eps=NORM_EPSILON)


def _neighbours(x: Tensor, present: Tensor | None) -> Tensor:
    x = x if present is None else x * present
    return torch.cat([delayed(x, 1), x, delayed(x, -1)], dim=-1)


def _fold(x: Tensor) -> Tensor:
    return torch.cat(x.unflatten(1, (-1, 2)).unbind(2), dim=-1)


def _unfold(x: Tensor) -> Tensor:
    return torch.stack(x.chunk(2, dim=-1), dim=2).flatten(1, 2)


def _for_all(x: Tensor, examples: int) -> Tensor:
    """Append zeros for the examples that have no audio."""
    return functional.pad(x, (0, 0) * (x.ndim - 1) + (0, examples - x.shape[0]))


class Memory:
    """Runs the recurrences of one pass, each a minimal GRU as in `scan`.

    Args:
        active: (examples, steps), false where a step is to leave the state as it is.
        first: the (examples, cells) state from which each recurrence of a causal network starts, in their order.
    """

    def __init__(self, causal: bool, active: Tensor | None = None, first: list[Tensor] | None = None) -> None:
        self.causal, self.active, self.first = causal, active, first
        self.states: list[Tensor] = []  # (examples, steps, cells), of each recurrence so far

    def __call__(self, drive: Tensor) -> Tensor:
        logits, candidates = drive.float().unflatten(-1, (2, 2, -1)).unbind(-2)
        gates = logits.sigmoid()
        if self.active is not None:
            gates = gates * self.active.view(*self.active.shape, *[1] * (gates.ndim - 2))
        kept, added = self._turned(1 - gates).flatten(2), self._turned(gates * candidates).flatten(2)
        if self.first is not None:
            start = added[:, :1] + kept[:, :1] * self.first[len(self.states)][:, None]
            added = torch.cat([start, added[:, 1:]], dim=1)
        states = recurrence(kept, added)
        if self.first is not None:
            self.states.append(states)
        return self._turned(states.unflatten(2, gates.shape[2:])).flatten(-2)

    def _turned(self, x: Tensor) -> Tensor:
        """Reverse the second half of the cells in time, unless the network is causal."""
        if self.causal:
            return x
        forwards, backwards = x.unbind(-2)
        return torch.stack([forwards, backwards.flip(1)], dim=-2)


class Block(nn.Module):
    """Runs over time in each subband and then in the whole band, and tells each subband what the whole knows."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        for name, (outputs, inputs) in sizes.block_layers().items():
            self.add_module(name, nn.Linear(inputs, outputs))
        for layer in (self.drive, self.whole_drive):
            gates = layer.bias.data.view(2, 2, -1)[:, 0]
            gates[:] = torch.linspace(*_FIRST_GATES, gates.shape[1])

    def __getattr__(self, name: str) -> Any:  # The layers come from a table, which a type checker cannot read.
        return super().__getattr__(name)

    def forward(self, x: Tensor, whole: Tensor, memory: Recur) -> tuple[Tensor, Tensor]:
        x = x + self.merge(memory(self.drive(_normalise(x))))
        normal = _normalise(x)
        whole = whole + self.gather(self.squeeze(normal).relu().flatten(2))
        whole = whole + self.whole_merge(memory(self.whole_drive(_normalise(whole))))
        advice = self.scatter(_normalise(whole)).unflatten(2, (SUBBANDS, -1))
        return x + self.narrow(self.widen(torch.cat([normal, advice], dim=3)).relu()), whole


class Inputs(NamedTuple):
    """What the graph reads, from `graph_inputs`. Frames come in fours: the steps of the recurrent layers."""

    patches: Tensor
    setting: Tensor
    voicing: tuple[Tensor, Tensor, Tensor] | None = None  # of the first examples; the others have no audio
    valid: Tensor | None = None  # (examples, steps), where some are padding


class SubbandGraph(nn.Module):
    """Predicts clean log-mels, subband by subband. Tensors are (examples, time, subbands, channels)."""

    PLAIN = ("dry_head", "wet_head", "setting", "placement")  # the matrices that Muon does not suit

    def __init__(self, sizes: Sizes, causal: bool) -> None:
        super().__init__()
        self.sizes, self.causal = sizes, causal
        for name, (outputs, inputs) in sizes.outer_layers().items():
            self.add_module(name, nn.Linear(inputs, outputs))
        self.blocks = nn.ModuleList(Block(sizes) for _ in range(sizes.blocks))
        centres = band_edges(GRID)[1:-1].reshape(SUBBANDS, OWN).mean(axis=1)
        windows = hertz_to_mel(FINE_FREQUENCIES[WINDOW_SHIFT::WINDOW_SHIFT][:WINDOWS])
        self.placement = nn.Parameter(torch.from_numpy(as_float32(triangles(centres, windows, _FIRST_REACH) / 2)))

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(name)

    def forward(self, inputs: Inputs, memory: Recur | None = None) -> Tensor:
        """Return the channels that the heads read. `memory` takes the place of a fresh `Memory`."""
        patches, examples, valid = inputs.patches, inputs.patches.shape[0], inputs.valid
        present = None if valid is None else torch.stack([valid, valid], dim=2).flatten(1)[..., None, None]
        half = self.stem(patches) + self.setting(inputs.setting).view(SUBBANDS, -1)
        whole = patches.new_zeros(self.sizes.whole)
        if inputs.voicing is not None:
            windows, measures, salience = inputs.voicing
            ripple = self.placement @ self.ripple(windows).relu()
            half = half + _for_all(self.voicing(torch.cat([ripple, measures], dim=3)), examples)
            whole = _for_all(self.pitch(_fold(salience)), examples).float()
        half = half.relu()
        half = half + self.encode(_neighbours(half, present)).relu()
        quarter = self.down(_fold(half)).float()
        memory = memory or Memory(self.causal, valid)
        for block in self.blocks:
            quarter, whole = block(quarter, whole, memory)
        half = half + _unfold(self.up(_normalise(quarter)))
        half = half + self.decode(_neighbours(half, present)).relu()
        return torch.cat([half, patches], dim=3)

    def outputs(self, channels: Tensor, dereverberate: bool) -> Tensor:
        """Return (KINDS, examples, frames, BANDS), from the channels of `forward`."""
        head = self.dry_head if dereverberate else self.wet_head
        cells = head(channels).unflatten(3, (KINDS, 2, OWN)).permute(3, 0, 1, 4, 2, 5)
        return cells.reshape(KINDS, channels.shape[0], -1, BANDS)
