"""What a muted microphone or a lost packet leaves in a stream."""

import numpy as np

from tests.helpers import CLEAN, mix, read_audio

_rng = np.random.default_rng(0)
MUTES = {
    "zeros": np.zeros(32000, np.float32),
    "dropout": np.zeros(1001, np.float32),
    "constant": np.full(8000, 0.01, np.float32),
    "last bit": np.float32(_rng.integers(-1, 2, 8000) / 32768),
    "A-law": np.float32(_rng.choice([-8, 8], 8000) / 32768),
    "dither": np.float32(_rng.normal(0, 0.7, 8000) / 32768),
}
NOISY = np.float32(mix(read_audio(CLEAN)[8000:48000], _rng.standard_normal(40000), 0))
