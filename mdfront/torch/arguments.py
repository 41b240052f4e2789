"""Checks of what users give the torch modules."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn

from mdfront.errors import InputError, require_type
from mdfront.features.config import FULL_SCALE


def is_readable(tensor: Tensor) -> bool:
    """Say whether a tensor has values. It has none on the meta device, or while torch exports or compiles."""
    return not (tensor.is_meta or torch.compiler.is_compiling())


def checked_counts(counts: Any, batch: Tensor, what: str) -> Tensor:
    """Check the count of frames or samples in each row of a batch. The counts stay on the device that they were on."""
    examples, most = batch.shape[:2]
    counts = torch.full((examples,), most) if counts is None else torch.as_tensor(counts)
    if counts.shape != (examples,) or (counts.is_floating_point() and examples):
        raise InputError(f"the {what} are {counts.dtype} of shape {tuple(counts.shape)}. Give {examples} whole numbers")
    if is_readable(counts) and ((counts < 0) | (counts > most)).any():
        raise InputError(f"the {what} run from {counts.min()} to {counts.max()}. Give counts from 0 to {most}")
    return counts.long()


def checked_samples(audio: Tensor, examples: int | None = None) -> Tensor:
    """Check a batch of audio, and return it as float32 in ±1."""
    require_type(audio, Tensor, "audio")
    if audio.ndim != 2 or (examples is not None and audio.shape[0] != examples):
        raise InputError(f"the audio has the shape {tuple(audio.shape)}. Give ({examples or 'batch'}, samples)")
    if not audio.is_floating_point() and audio.dtype != torch.int16:
        raise InputError(f"the audio is {audio.dtype}. Give floats in ±1 or int16")
    return audio.float() if audio.is_floating_point() else audio / FULL_SCALE["kaldi"]


def in_single_precision(module: nn.Module) -> AbstractContextManager[Any]:
    """Turn autocast off, and refuse a module that was cast. Half precision would round a log power by 0.1 nats."""
    weight = next(module.parameters())
    if weight.dtype != torch.float32:
        raise InputError(f"the module is in {weight.dtype}, but works in float32 alone. Call its float()")
    kind = weight.device.type
    is_on = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
    return torch.autocast(kind, enabled=False) if is_on else nullcontext()
