"""stored/format1.mdf is a model as the first release wrote it, with every part. format2.mdf has a small subband
network with seeded random weights. Neither may ever be written anew.

The first was trained on the demo's clean speech. To keep it small, most of its networks' weights are zero.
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
SUBBAND_DROPS = {
    (True, True): 0.509,
    (True, False): 0.537,
    (False, True): 0.873,
    (False, False): 0.882,
}  # by (dereverberate, with audio)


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


@pytest.mark.parametrize(("dereverberate", "with_audio"), SUBBAND_DROPS)
def test_a_subband_network_means_what_it_meant(audio, noisy, dereverberate, with_audio):
    options = mdfront.Options(dereverberate=dereverberate)
    enhancer = mdfront.Enhancer(model=STORED.with_name("format2.mdf"), options=options)
    drop = noisy - enhancer(noisy, audio=audio if with_audio else None).log_mel
    assert drop.mean() == pytest.approx(SUBBAND_DROPS[dereverberate, with_audio], rel=0.01)
