"""Operations along time in torch, on padded (examples, frames, ...) tensors.

`valid` is boolean (examples, frames), and true in one unbroken stretch of each row. Nothing here reads a value on
the host, or loops for a count that depends on one, so all of it runs on any device and can be exported.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from mdfront.arrays import Array

FAR = 1e4  # beyond any log power or level; it stands in the frames that are not valid

_CHUNK, _DOUBLINGS = 8, 6
MAX_STEPS = _CHUNK << _DOUBLINGS  # of a `recurrence`


def keep_tables(module: nn.Module, **tables: Array) -> None:
    """Give a module constant arrays, which follow it to its device but are no part of its weights."""
    for name, table in tables.items():
        tensor = torch.tensor(table)
        module.register_buffer(name, tensor.float() if tensor.is_floating_point() else tensor, persistent=False)


def at_least(size: int, least: int) -> int:
    """Return the greater of the two. An export makes a size a symbol or a tensor, which `max` would fix."""
    return size.clamp(min=least) if isinstance(size, Tensor) else torch.sym_max(size, least)


def before(lengths: Tensor, count: int) -> Tensor:
    """Return (examples, count) booleans that are true before each row's length."""
    return torch.arange(count, device=lengths.device) < lengths[:, None]


def delayed(x: Tensor, frames: int) -> Tensor:
    """Shift later by so many frames, or earlier by a negative count. Zeros come in."""
    return functional.pad(x, (0, 0) * (x.ndim - 2) + (max(frames, 0), max(-frames, 0))).narrow(
        1, max(-frames, 0), x.shape[1]
    )


def at_frames(x: Tensor, frames: Tensor) -> Tensor:
    """Pick the (examples, count) `frames` of each row of (examples, frames, columns)."""
    return x.gather(1, frames[..., None].expand(-1, -1, x.shape[2]))


def edges_repeated(x: Tensor, valid: Tensor) -> Tensor:
    """Put the nearest valid frame of (examples, frames, columns) in the place of each other one."""
    first = valid.int().argmax(dim=1, keepdim=True)
    last = first + (valid.sum(dim=1, keepdim=True) - 1).clamp(min=0)
    frames = torch.arange(x.shape[1], device=x.device)
    return at_frames(x, torch.minimum(torch.maximum(frames, first), last))


def window_max(x: Tensor, valid: Tensor, earlier: int, later: int) -> Tensor:
    """The greatest valid value in each column, from so many frames `earlier` to so many `later`."""
    padded = functional.pad(x.where(valid[..., None], -FAR).transpose(1, 2), (earlier, later), value=-FAR)
    return functional.max_pool2d(padded[:, None], (1, earlier + later + 1), stride=1)[:, 0].transpose(1, 2)


def window_mean(x: Tensor, valid: Tensor, earlier: int, later: int) -> Tensor:
    """Likewise their mean, or zero where there are none."""
    counted = torch.cat([x, torch.ones_like(x[..., :1])], dim=2).where(valid[..., None], 0)
    padded = functional.pad(counted.transpose(1, 2), (earlier, later))
    means = functional.avg_pool2d(padded[:, None], (1, earlier + later + 1), stride=1)[:, 0].transpose(1, 2)
    return means[..., :-1] / means[..., -1:].clamp(min=1 / (earlier + later + 1))


def window_floor(x: Tensor, valid: Tensor, width: int, causal: bool) -> Tensor:
    """The `erosion` of kernels/extremes.py if `causal`, and else its `opening`."""
    least = -window_max(-x, valid, width - 1, 0)
    if causal:
        return least
    counts = valid.long().cumsum(dim=1)
    is_whole = valid & (counts >= counts[:, -1:].clamp(max=width))
    return window_max(least, is_whole, 0, width - 1)


def recurrence(kept: Tensor, added: Tensor) -> Tensor:
    """Compute state[t] = kept[t] × state[t − 1] + added[t] from zeros, for (examples, steps, cells).

    Chunks of a few steps all run at once. Their ends then reach each other in strides that double.
    """
    examples, steps, cells = kept.shape
    chunks = (steps + _CHUNK - 1) // _CHUNK
    keeps, adds = (
        functional.pad(x, (0, 0, 0, _CHUNK * chunks - steps)).view(examples, chunks, _CHUNK, cells).unbind(2)
        for x in (kept, added)
    )
    decay, end = keeps[0], adds[0]
    for keep, add in zip(keeps[1:], adds[1:], strict=True):
        decay, end = decay * keep, torch.addcmul(add, keep, end)
    for doubling in range(_DOUBLINGS):
        end = torch.addcmul(end, decay, delayed(end, 1 << doubling))
        decay = decay * delayed(decay, 1 << doubling)
    states = [delayed(end, 1)]
    for keep, add in zip(keeps, adds, strict=True):
        states.append(torch.addcmul(add, keep, states[-1]))
    whole = torch.stack(states[1:], dim=2).view(examples, _CHUNK * chunks, cells)
    return functional.pad(whole, (0, 0, 0, steps - _CHUNK * chunks))
