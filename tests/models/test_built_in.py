"""The built-in model on speakers and noises that it never met, in the configurations that it promises."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import mdfront
from mdfront import MelConfig
from tests.helpers import mix, read_audio

CONFIGS = [
    MelConfig(),
    MelConfig(num_mel_bins=40, window_type="hamming", low_freq=64),
    MelConfig(num_mel_bins=128),
    MelConfig(use_power=False),
    MelConfig(frame_length=32, frame_shift=12.5, preemphasis_coefficient=0, num_mel_bins=30),
    MelConfig(sample_frequency=8000, num_mel_bins=15),
    MelConfig(sample_frequency=20000),
    MelConfig.lhotse(),
]


@pytest.fixture(scope="module")
def mixtures(shared):
    paths, noise = (
        sorted(shared.glob("data/librispeech/test/*"))[::12],
        read_audio(shared / "data/noise/test/vacuum.flac"),
    )
    return [(speech, mix(speech, noise, 5)) for speech in (read_audio(path)[:64000] for path in paths)]


@pytest.mark.parametrize("config", CONFIGS, ids=str)
@pytest.mark.parametrize(("mask", "imputer"), [("learned", "learned"), ("oracle", "cluster"), ("oracle", "soft-mean")])
def test_it_at_least_halves_the_error(mixtures, config, mask, imputer):
    whole_change = mdfront.Options(recogniser="clean-trained")
    enhancer, errors = mdfront.Enhancer(config, mask=mask, imputer=imputer, options=whole_change), np.zeros(2)
    for pair in mixtures:
        clean, noisy = (mdfront.log_mel(resample_poly(x, int(config.sample_frequency), 16000), config) for x in pair)
        found = enhancer(noisy, speech=clean).log_mel
        errors += [np.square(matrix - clean)[:, : len(clean[0]) * 7 // 8].mean() for matrix in (noisy, found)]
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize(
    "config", [MelConfig(num_mel_bins=10), MelConfig(sample_frequency=96000, num_mel_bins=15), MelConfig(low_freq=2000)]
)
def test_what_it_cannot_serve_is_told_how_to_train(config):
    with pytest.raises(mdfront.InputError, match="mdfront train"):
        mdfront.Enhancer(config)
