"""The level of enhanced audio: whether it would clip, and whether much is left."""

from collections.abc import Iterable

from mdfront.arrays import Array, Signal, energy_of

_MOSTLY_REMOVED = 1 / 3  # of the power is left; the default leaves over a quarter of pure noise


def removal_warning(noisy: Signal, enhanced: Signal) -> str | None:
    """Say so if enhancing took most of a recording's power away."""
    before, after = energy_of(noisy), energy_of(enhanced)
    if after >= _MOSTLY_REMOVED * before:
        return None
    return (
        f"{100 * (1 - after / before):.0f}% of its power was removed as noise or echo. "
        "Check that every voice is still there; a strength of 0.3 removes half at most"
    )


def headroom(blocks: Iterable[Array]) -> float:
    """Return the gain, at most 1, under which 16-bit samples do not clip."""
    return 1 / max([1.0, *(max(block.max() * 32768 / 32767, -block.min()) for block in blocks if block.size)])
