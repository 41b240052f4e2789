import runpy

import numpy as np

from tests.helpers import ROOT
from tests.network.helpers import SMALL, random_subband_weights


def test_shrinking_moves_the_weights_by_about_one_part_in_a_hundred():
    coarsened = runpy.run_path(str(ROOT / "egs/builtin/shrink.py"))["coarsened"]
    for weight in map(np.float16, random_subband_weights(SMALL).values()):
        found = coarsened(weight)
        assert found.dtype == weight.dtype
        assert np.std(found - weight, dtype=float) < 0.013 * np.std(weight, dtype=float)
        assert weight.ndim == 1 or len(np.unique(found)) < 400
