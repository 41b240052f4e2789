import subprocess
import sys

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from mdfront import MelConfig
from mdfront.features.filterbank import band_edges, white_response
from mdfront.kernels.smoothing import smooth
from mdfront.network.contrast import REACH, with_contrast
from mdfront.network.prediction import Prediction


@pytest.mark.parametrize("frames", [1, 40])
@pytest.mark.parametrize("amount", [0, 0.7])
def test_equals_its_plain_form(noisy, frames, amount):
    rng, config, noisy = np.random.default_rng(0), MelConfig(), noisy[:frames]
    mean, reliability = np.float32(noisy - rng.exponential(2, noisy.shape)), np.float32(rng.random(noisy.shape))
    centres, flat = band_edges(config)[1:-1], mean - white_response(config)
    fine, coarse = (
        np.array(
            [np.average(flat, axis=1, weights=np.exp(-0.5 * ((centres - centre) / width) ** 2)) for centre in centres]
        ).T
        for width in (40, 230)
    )
    detail = 0.6 * (fine - coarse) + 0.4 * (mean - gaussian_filter1d(mean, 3, axis=0, mode="nearest", radius=REACH))
    full = noisy + smooth(mean - noisy, 1) + (1 - reliability) * detail
    found = with_contrast(Prediction(mean, mean, reliability), noisy, config, amount)
    np.testing.assert_allclose(found, np.minimum(mean + amount * (full - mean), noisy), atol=1e-4)


def test_the_last_bit_does_not_depend_on_what_ran_before():
    script = """
import sys, numpy as np
from mdfront.network.contrast import add_contrast, smooth
cells = np.random.default_rng(0).normal(size=(4, 100, 80)).astype(np.float32)
if sys.argv[1] == "smoothing":
    smooth(cells[0], 1)
sys.stdout.buffer.write(add_contrast(*cells, np.ones(15, np.float32), 1.0).tobytes())
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script, ran]) for ran in ("smoothing", "nothing"))
    assert len(first) == 4 * 100 * 80 and first == second
