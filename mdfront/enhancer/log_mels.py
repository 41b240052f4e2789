"""Checking an utterance's log-mels and what comes with them, and running a mask and an imputer over them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array, Signal
from mdfront.enhancer.pieces import Piece, in_pieces, is_long
from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.plausibility import checked_mask, checked_matrix
from mdfront.methods.chain import Chain
from mdfront.methods.observation import Enhanced

_FRAME_SLACK = 2  # frames by which audio and features may differ, as rounded segment times make them


def checked_side(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Check a mask, or the log-mels of the speech, the noise or another denoiser, and return it as float32."""
    return checked_mask(values, shape) if name == "mask" else checked_matrix(values, f"{name} log-mels", shape)


def checked_features(log_mel: ArrayLike, config: MelConfig) -> Array:
    """Check that a matrix is finite and has the bands of `config`, and return it as float32."""
    noisy = checked_matrix(log_mel, "features")
    if len(noisy) and noisy.shape[1] != config.num_mel_bins:
        raise InputError(
            f"the features have {noisy.shape[1]} columns, not {config.num_mel_bins}. "
            "Give the configuration that they were computed with"
        )
    return noisy


def require_span(samples: Signal, frames: int, config: MelConfig) -> None:
    """Refuse audio that is not as long as so many frames."""
    if not len(samples) or abs(config.count_frames(len(samples)) - frames) > _FRAME_SLACK:
        raise InputError(
            f"the audio spans {config.count_frames(len(samples))} frames, but the features have {frames}. "
            "Give the audio and the configuration that they came from, or no audio"
        )


def run_chain(chain: Chain, noisy: Array, audio: Signal | None, seed: int, given: Mapping[str, Any]) -> Enhanced:
    """Enhance checked log-mels of any length. `given` may have a mask, or `speech`, `noise` or `denoised` log-mels."""
    count = 4 if chain.settings.variance else 3  # of the result's matrices
    if not len(noisy):
        return Enhanced(*(noisy.copy() for _ in range(count)))
    if audio is not None:
        require_span(audio, len(noisy), chain.config)
    sides = {name: checked_side(name, side, noisy.shape) for name, side in given.items()}
    if not is_long(len(noisy)):
        return chain(noisy, None if audio is None else audio[:], seed, sides)

    def enhance(piece: Piece) -> list[Array]:
        samples = None if audio is None else audio[piece.samples(chain.config)]
        result = chain(noisy[piece.frames], samples, seed, {name: side[piece.frames] for name, side in sides.items()})
        return list(vars(result).values())[:count]

    whole, done = [np.empty_like(noisy) for _ in range(count)], 0
    for parts in in_pieces(enhance, lambda piece: piece, len(noisy), hop=1):
        for matrix, part in zip(whole, parts, strict=True):
            matrix[done : done + len(part)] = part
        done += len(parts[0])
    return Enhanced(*whole)
