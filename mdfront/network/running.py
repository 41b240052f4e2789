"""The causal network, run as the frames arrive."""

import numpy as np

from mdfront.arrays import Array, Rows
from mdfront.features.config import MelConfig
from mdfront.network.base import STRIDE, Network, in_own_bands
from mdfront.network.grid import adapter_for

NEEDED = 3  # frames after a step that its convolutions read
HELD = 2  # the last frames of a step, which need the next


class RunningNetwork:
    """Gives what `Network.predict` gives, a few steps at a time. The convolutions see the steps on either side."""

    def __init__(self, network: Network, config: MelConfig) -> None:
        self.network, self.adapter = network, adapter_for(config)
        self.spectral_inputs, self.state, self.start = (
            network.running_spectral_inputs(self.adapter),
            network.fresh_state(),
            0,
        )
        self.noisy, self.inputs, self.harmonics, self.full, self.half = (Rows() for _ in range(5))

    def _encode(self, first: int, last: int) -> tuple[Array, Array, Array]:
        every = self.network.HARMONICS_EVERY
        harmonics = self.harmonics.between(first // every, last // every) if self.harmonics.end else None
        return self.network.encode_steps(self.inputs.between(first, last), harmonics, self.adapter)

    def _steps(self, end: int, ended: bool) -> Array:
        first = max(0, self.start - self.network.HISTORY)
        full, half, quarter = self._encode(first, end + STRIDE)
        a, b = self.start - first, end - first  # the new frames, among those encoded
        self.full.append(full[a:b])
        self.half.append(
            half[a // 2 : b // 2] + self.network.recurrent_blocks(quarter[a // STRIDE : b // STRIDE], self.state)
        )
        full, half = self.full.between(first, end), self.half.between(first // 2, end // 2)
        outputs = self.network.decode(full, half)
        outputs = in_own_bands(outputs, self.noisy.between(first, end), self.adapter)
        self.start = end
        return outputs[:, max(0, a - HELD) : None if ended else b - HELD].transpose(1, 0, 2)

    def push(self, noisy: Array, harmonics: Array | None, ended: bool) -> Array:
        """(frames, 3, bands): the mean, variance and reliability of the frames that are now complete."""
        if len(noisy):
            self.noisy.append(noisy)
            self.inputs.append(self.spectral_inputs(noisy))
            if harmonics is not None:
                self.harmonics.append(harmonics)
        end = (self.noisy.end + (STRIDE - 1 if ended else -NEEDED)) // STRIDE * STRIDE
        return self._steps(end, ended) if end > self.start else np.empty((0, 3, noisy.shape[1]), np.float32)
