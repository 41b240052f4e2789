"""A round of the built-in recipe that grows the network starts from what the round before had learned."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

from mdfront import MelConfig
from mdfront.network.subband.layers import SubbandNetwork
from mdfront.network.subband.sizes import Sizes
from tests.helpers import ROOT
from tests.network.helpers import SMALL, random_subband_weights

RESHAPING = runpy.run_path(str(ROOT / "egs/builtin/reshaping.py"))


def assert_same_outputs(grown, weights, noisy, audio):
    for dereverberate in (True, False):
        networks = (SubbandNetwork(each, False, dereverberate, False) for each in (grown, weights))
        np.testing.assert_allclose(*(network.predict(noisy, MelConfig(), audio) for network in networks), atol=0.02)


@pytest.mark.parametrize(("half", "quarter"), [(64, 32), (32, 64), (64, 96)])
def test_a_wider_network_starts_with_the_same_outputs(noisy, audio, half, quarter):
    weights, sizes = random_subband_weights(SMALL), replace(SMALL, half=half, quarter=quarter)
    wide = RESHAPING["widened"](weights, random_subband_weights(sizes))
    assert Sizes.of(wide) == sizes
    assert_same_outputs(wide, weights, noisy, audio)


def test_a_deeper_network_starts_with_the_same_outputs(noisy, audio):
    weights = random_subband_weights(SMALL)
    deep = RESHAPING["restacked"](weights, (0, 0, 1, 1))
    assert Sizes.of(deep) == replace(SMALL, blocks=4)
    assert_same_outputs(deep, weights, noisy, audio)


def test_shrinking_moves_the_weights_by_about_one_part_in_a_hundred():
    coarsened = runpy.run_path(str(ROOT / "egs/builtin/shrink.py"))["coarsened"]
    for weight in map(np.float16, random_subband_weights(SMALL).values()):
        found = coarsened(weight)
        assert found.dtype == weight.dtype
        assert np.std(found - weight, dtype=float) < 0.013 * np.std(weight, dtype=float)
        assert weight.ndim == 1 or len(np.unique(found)) < 400


def test_averaging_gives_the_midpoint_in_the_same_type():
    averaged = runpy.run_path(str(ROOT / "egs/builtin/average.py"))["averaged"]
    found = averaged({"weight": np.float16([1, -2, 60000])}, {"weight": np.float16([2, 2, 60000])})
    np.testing.assert_array_equal(found["weight"], np.float16([1.5, 0, 60000]), strict=True)
