import numpy as np
import pytest

from mdfront.features.filterbank import band_centres
from mdfront.features.resynthesis import audio_config
from mdfront.methods.restraint import caution_in, trust_in

CONFIG = audio_config(16000)


@pytest.mark.parametrize(
    ("refined", "variance", "low", "high"),
    [(False, 0, 0.07, 0.07), (False, 9, 0.37, 0.37), (True, 0, 0.021, 0.07), (True, 9, 0.111, 0.37)],
)
def test_less_of_the_input_stays_only_where_the_refiner_works(refined, variance, low, high):
    cells, hertz = np.zeros((1, CONFIG.num_mel_bins), np.float32), band_centres(CONFIG)
    (kept,) = 1 - trust_in(cells, cells, cells + variance, caution_in(CONFIG, refined))
    np.testing.assert_allclose(kept[hertz < 700], low, atol=1e-6)
    np.testing.assert_allclose(kept[hertz > 1900], high, atol=1e-6)
