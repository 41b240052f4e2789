"""stored/format1.mdf is a model as the first release wrote it, with every part. It must never be written anew.

It was trained on the demo's clean speech. To keep it small, most of its networks' weights are zero.
"""

from pathlib import Path

import numpy as np
import pytest

import mdfront

STORED = Path(__file__).parent / "stored/format1.mdf"
# (mask, imputer, causal): by how many nats it lowered the start of the demo
DROPS = {
    ("learned", "learned", False): 1.138,
    ("learned", "learned", True): 1.147,
    ("snr", "soft-mean", False): 2.314,
    ("bayes", "cluster", False): 1.281,
    ("snr", "correlation", False): 1.94,
    ("snr", "sparse", False): 2.17,
}


def test_it_opens_whole():
    model = mdfront.load_model(STORED)
    assert model.config == mdfront.MelConfig()
    assert len(model.parts) == 7
    with np.load(STORED) as arrays:
        for name in set(arrays) - {"header.json"}:
            part, _, member = name.partition("/")
            assert np.array_equal(model.parts[part][member], arrays[name])


@pytest.mark.parametrize(("mask", "imputer", "causal"), DROPS)
def test_each_part_means_what_it_meant(noisy, mask, imputer, causal):
    enhancer = mdfront.Enhancer(model=STORED, mask=mask, imputer=imputer, options=mdfront.Options(causal=causal))
    drop = (noisy[:200] - enhancer(noisy[:200]).log_mel).mean()
    assert drop == pytest.approx(DROPS[mask, imputer, causal], rel=0.02)
