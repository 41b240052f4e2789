"""What every architecture does: three stages over blocks of frames. It runs on NumPy and Numba alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from mdfront.arrays import Array, Signal, as_float32
from mdfront.features.config import MelConfig
from mdfront.network.grid import Adapter, adapter_for
from mdfront.network.prediction import Prediction, read_out

STRIDE = 4  # frames in one step of the recurrent layers
LOOK_AHEAD = 8  # frames that a causal network's convolutions and folds may reach forward

# Frames. A long input goes through in overlapping windows, since the network was trained on a few seconds at a time.
BLOCK, CONTEXT = 1500, 152  # from one window to the next; at each end of a window, where its neighbour is the better
WINDOW = BLOCK + 2 * CONTEXT
FADE = 16  # over which a window takes over from the one before

Weights = Mapping[str, Array]


def padded(rows: Array, multiple: int) -> Array:
    """Repeat the last row until the count of rows is a multiple."""
    missing = -len(rows) % multiple
    return np.concatenate([rows, *[rows[-1:]] * missing]) if missing else rows


def in_own_bands(outputs: Array, noisy: Array, adapter: Adapter) -> Array:
    """Return the stacked fields of a `Prediction`, from (3, frames, BANDS) depths, log variances and logits."""
    outputs = as_float32(outputs[:, : len(noisy)] @ adapter.back)
    if adapter.detail is not None:
        outputs[0] += (noisy @ adapter.detail + adapter.detail_offset) / 2
    return read_out(outputs, noisy)


def _fade_in(rows: Array, earlier: Array) -> None:
    """The first of (3, frames, bands) `rows` start from what the window before gave for the same frames."""
    count = earlier.shape[1]
    shares = np.linspace(1, 0, FADE + 2, dtype=np.float32)[1 : count + 1, None]
    rows[:, :count] += shares * (earlier - rows[:, :count])


class Network(ABC):
    """Predicts clean log-mels in any bands. A causal one reads at most `LOOK_AHEAD` frames ahead."""

    HARMONICS_EVERY: ClassVar[int]  # frames to a row of `harmonic_inputs`
    HISTORY: ClassVar[int]  # frames before a step that `encode` reads; a multiple of `STRIDE`
    MODERN: ClassVar[bool]  # whether it can keep or remove reverberation, and has an estimate for audio

    def __init__(self, weights: Weights, causal: bool, dereverberate: bool, neural: bool) -> None:
        """`neural` asks for the mean that suits a waveform and a neural recogniser, rather than a GMM."""
        self.causal = causal

    @staticmethod
    @abstractmethod
    def fits(weights: Weights, causal: bool) -> bool:
        """Whether the weights have this architecture's names and shapes."""

    @abstractmethod
    def spectral_inputs(self, noisy: Array, adapter: Adapter) -> Array:
        """Compute the (frames, inputs) that the network reads, from (frames, bands) log powers."""

    @abstractmethod
    def running_spectral_inputs(self, adapter: Adapter) -> Callable[[Array], Array]:
        """Return a function like `spectral_inputs` for a stream, which takes the frames as they come."""

    @abstractmethod
    def harmonic_inputs(self, audio: Signal, frames: range, config: MelConfig) -> Array:
        """Compute what it reads of the audio, for the frames whose numbers are multiples of `HARMONICS_EVERY`."""

    @abstractmethod
    def encode(self, inputs: Array, harmonics: Array | None, adapter: Adapter) -> tuple[Array, Array, Array]:
        """Return the channels at the frame rate, at half and at a quarter of it. Frames come in `STRIDE`s."""

    @abstractmethod
    def fresh_state(self) -> list[Array]:
        """Return the zero state from which `recurrent_blocks` starts."""

    @abstractmethod
    def recurrent_blocks(self, quarter: Array, state: list[Array]) -> Array:
        """Return what the recurrent layers add at half the frame rate. It may change both arguments."""

    @abstractmethod
    def decode(self, full: Array, half: Array) -> Array:
        """Return (3, frames, BANDS): the depth below the bound, the log variance, and the mask's logit."""

    def encode_steps(self, inputs: Array, harmonics: Array | None, adapter: Adapter) -> tuple[Array, Array, Array]:
        """Pad any number of frames to whole steps, and `encode` them."""
        if harmonics is not None:
            harmonics = padded(harmonics, STRIDE // self.HARMONICS_EVERY)
        return self.encode(padded(inputs, STRIDE), harmonics, adapter)

    def _predict_window(self, noisy: Array, harmonics: Array | None, adapter: Adapter) -> Array:
        full, half, quarter = self.encode_steps(self.spectral_inputs(noisy, adapter), harmonics, adapter)
        half += self.recurrent_blocks(quarter, self.fresh_state())
        return in_own_bands(self.decode(full, half), noisy, adapter)

    def predict(self, noisy: Array, config: MelConfig, audio: Signal | None = None) -> Prediction:
        """Predict each cell of (frames, bands) log powers."""
        adapter, result = adapter_for(config), np.empty((3, *noisy.shape), np.float32)
        earlier = predicted = np.empty(0)
        for start in range(0, max(1, len(noisy) - CONTEXT), BLOCK):
            frames = range(len(noisy))[start : start + WINDOW]
            window = noisy[start : frames.stop]
            if not np.array_equal(window, earlier):  # Digital silence is predicted once.
                harmonics = None if audio is None else self.harmonic_inputs(audio, frames, config)
                predicted = self._predict_window(window, harmonics, adapter)
            earlier, outputs = window, predicted
            if start:
                start, outputs = start + CONTEXT, outputs[:, CONTEXT:].copy()
                _fade_in(outputs, result[:, start : start + FADE])
            result[:, start : frames.stop] = outputs
        return Prediction(*result)
