"""The causal network, run as the frames arrive."""

import numpy as np

from mdfront.arrays import Array, Rows
from mdfront.features.config import MelConfig
from mdfront.network.grid import adapter_for, network_input, no_past
from mdfront.network.unet.layers import STRIDE, Network, whole_steps

NEEDED = 3  # frames after a step that its convolutions read
_HELD = 2  # the last frames of a step, which need the next


class RunningNetwork:
    """Gives what `Network.predict` gives, a few steps at a time. The convolutions see the steps on either side."""

    def __init__(self, network: Network, config: MelConfig) -> None:
        self.network, self.adapter = network, adapter_for(config)
        self.past, self.state, self.start = no_past(), network.fresh_state(), 0
        self.noisy, self.inputs, self.harmonics, self.full, self.half = (Rows() for _ in range(5))

    def _steps(self, end: int, ended: bool) -> Array:
        start, first = self.start, max(0, self.start - STRIDE)
        inputs = whole_steps(self.inputs.between(first, end + STRIDE))
        harmonics = whole_steps(self.harmonics.between(first, end + STRIDE)) if self.harmonics.end else None
        full, half, quarter = self.network.encode(inputs, harmonics, self.adapter)
        a, b = start - first, end - first
        self.full.append(full[a:b])
        self.half.append(half[a // 2 : b // 2] + self.network.remember(quarter[a // STRIDE : b // STRIDE], self.state))
        channels = inputs[:b], self.full.between(first, end), self.half.between(first // 2, end // 2)
        outputs = self.network.decode(self.noisy.between(first, end), *channels, self.adapter)
        self.start = end
        return outputs[:, max(0, a - _HELD) : None if ended else b - _HELD].transpose(1, 0, 2)

    def push(self, noisy: Array, harmonics: Array | None, ended: bool) -> Array:
        """(frames, 3, bands): the mean, variance and reliability of the frames that are now complete."""
        if len(noisy):
            self.noisy.append(noisy)
            self.inputs.append(network_input(noisy, self.adapter, True, self.past))
            if harmonics is not None:
                self.harmonics.append(harmonics)
        end = (self.noisy.end + (STRIDE - 1 if ended else -NEEDED)) // STRIDE * STRIDE
        return self._steps(end, ended) if end > self.start else np.empty((0, 3, noisy.shape[1]), np.float32)
