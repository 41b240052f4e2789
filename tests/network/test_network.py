import numpy as np
import pytest

import mdfront
from mdfront import MelConfig
from mdfront.features.harmonics import FINE_WIDTH, harmonic_features
from mdfront.models.parts import NETWORKS
from mdfront.network.grid import adapter_for, network_input
from mdfront.network.unet.layers import LOOK_AHEAD


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("heard", [False, True])
@pytest.mark.parametrize("config", [MelConfig(), MelConfig.lhotse()])
def test_equals_the_training_graph(audio, config, heard, causal):
    torch = pytest.importorskip("torch")
    from mdfront.network.unet.graph import Graph, read_out

    model, noisy, adapter = mdfront.load_model(), mdfront.log_mel(audio, config)[:400], adapter_for(config)
    graph = Graph(causal)
    graph.load_state_dict({name: torch.tensor(array) for name, array in model.parts[NETWORKS[causal]].items()})
    harmonics = harmonic_features(audio, range(400), config) if heard else np.zeros((400, FINE_WIDTH), np.float32)
    inputs, harmonics, bound = (
        torch.tensor(x)[None] for x in (network_input(noisy, adapter, causal), harmonics, noisy)
    )
    with torch.no_grad():
        mean, log_variance, logit = read_out(graph(inputs, harmonics, torch.tensor(adapter.setting)), bound, adapter)
    found = model.network(config, causal).predict(noisy, config, audio if heard else None)
    np.testing.assert_allclose(found.mean, mean[0], atol=0.05 if causal else 0.03)
    np.testing.assert_allclose(np.log(found.variance), log_variance[0], atol=0.03)
    np.testing.assert_allclose(found.reliability, logit[0].sigmoid(), atol=0.01)


@pytest.mark.parametrize("cut", [200, 201, 202, 203])
def test_the_causal_network_does_not_look_further_than_it_says(noisy, cut):
    network, changed = mdfront.load_model().network(MelConfig(), causal=True), noisy.copy()
    changed[cut:] += 3
    first, second = (network.predict(matrix, MelConfig()).mean for matrix in (noisy, changed))
    np.testing.assert_allclose(first[: cut - LOOK_AHEAD], second[: cut - LOOK_AHEAD], atol=0.02)
    assert np.abs(first - second)[cut - LOOK_AHEAD : cut].max() > 0.05


def test_a_long_recording_has_no_seams(noisy):
    repeats = mdfront.enhance(np.tile(noisy, (6, 1))).reshape(6, *noisy.shape)
    assert np.abs(repeats[1:-1] - repeats[2]).mean(axis=(0, 2)).max() < 0.6


def test_the_input_equals_its_plain_form(noisy):
    adapter = adapter_for(MelConfig())
    grid = noisy.astype(float) @ adapter.onto + adapter.offset
    level, floor = np.log(np.exp(grid).mean()), np.quantile(grid, 0.2, axis=0, method="lower")
    wanted = np.hstack([np.maximum(grid - level, -16) / 3 + 1, np.clip(grid - floor, -4, 16) / 2 - 0.5])
    np.testing.assert_allclose(network_input(noisy, adapter, causal=False), wanted, atol=1e-4)


@pytest.mark.parametrize("pitch", [90, 160, 240])
@pytest.mark.parametrize("rate", [8000, 20000])
def test_the_harmonic_features_find_the_pitch(pitch, rate):
    time = np.arange(rate) / rate
    voice = sum(np.sin(2 * np.pi * pitch * n * time + n * n) / n for n in range(1, 3900 // pitch)).astype(np.float32)
    strength, weighted_pitch = harmonic_features(voice, range(20, 21), MelConfig(sample_frequency=rate))[0, -2:]
    assert 160 * np.exp(weighted_pitch / strength) == pytest.approx(pitch, rel=0.02)
