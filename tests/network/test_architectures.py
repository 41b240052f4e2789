"""Each architecture with random weights, which leave no path through it unused."""

import numpy as np
import pytest

import mdfront
from mdfront import MelConfig, Options
from mdfront.features.harmonics import fine_spectra
from mdfront.features.spectrum import frame_starts, power_of
from mdfront.network.architectures import ARCHITECTURES
from mdfront.network.base import BLOCK, LOOK_AHEAD
from mdfront.network.grid import adapter_for
from tests.network.helpers import SMALL, random_model, random_weights

FRAMES = 200
each_architecture = pytest.mark.parametrize("architecture", ARCHITECTURES)


@each_architecture
@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("heard", [False, True])
@pytest.mark.parametrize("config", [MelConfig(), MelConfig.lhotse()])
def test_equals_the_training_graph(audio, architecture, config, heard, causal):
    torch = pytest.importorskip("torch")
    from mdfront.network.subband.graph import Inputs, SubbandGraph, load_weights
    from mdfront.network.subband.graph_inputs import Grid, Voicing
    from tests.network.unet_reference import UNetGraph

    noisy, adapter = mdfront.log_mel(audio, config)[:FRAMES], adapter_for(config)
    centres = frame_starts(range(FRAMES), config) + config.window_size // 2
    fine = power_of(fine_spectra(audio, centres, 16000, centred=architecture != "unet"))[None][: int(heard)]
    graph = UNetGraph(causal) if architecture == "unet" else SubbandGraph(SMALL, causal)
    load_weights(graph, random_weights(architecture, causal))
    grid, wet = Grid(adapter, causal), None
    with torch.no_grad():
        if architecture == "unet":
            dry, _ = graph(noisy[None], fine, adapter, 1)
        else:
            patches = grid.patches(grid.inputs(torch.tensor(noisy[None]), torch.ones(1, FRAMES, dtype=torch.bool)))
            voicing = Voicing()(torch.tensor(fine[:, ::2]).sqrt()) if heard else None
            channels = graph(Inputs(patches, grid.setting, voicing))
            dry, wet = graph.outputs(channels, True), graph.outputs(channels, False)
    for dereverberate, outputs in ((True, dry), (False, dry if wet is None else wet)):
        depth, log_variance, logit, *others = outputs[:, 0] @ torch.tensor(adapter.back)
        for neural, wanted in ((False, depth), (True, others[0] if others else depth)):
            network = random_model(architecture).network(config, causal, dereverberate, neural)
            found = network.predict(noisy, config, audio if heard else None)
            np.testing.assert_allclose(found.mean, grid.below_bound(wanted, torch.tensor(noisy)), atol=0.02)
            np.testing.assert_allclose(np.log(found.variance), log_variance, atol=0.01)
            np.testing.assert_allclose(found.reliability, logit.sigmoid(), atol=0.005)


@each_architecture
@pytest.mark.parametrize("cut", [200, 201, 202, 203])
def test_a_causal_network_does_not_look_further_than_it_says(noisy, architecture, cut):
    network, changed = random_model(architecture).network(MelConfig(), causal=True), noisy.copy()
    changed[cut:] += 3
    first, second = (network.predict(matrix, MelConfig()).mean for matrix in (noisy, changed))
    np.testing.assert_allclose(first[: cut - LOOK_AHEAD], second[: cut - LOOK_AHEAD], atol=0.005)
    assert np.abs(first - second)[cut - LOOK_AHEAD : cut].max() > 0.05


@each_architecture
@pytest.mark.parametrize("dereverberate", [None, False])
@pytest.mark.parametrize("frames", [1, 2, 3, 9, 10, 300])
def test_a_stream_equals_the_whole(audio, architecture, dereverberate, frames):
    model, options = random_model(architecture), Options(causal=True, contrast=0, dereverberate=dereverberate)
    samples = audio[: 240 + 160 * frames]
    stream = mdfront.Stream(model=model, options=options)
    wanted = mdfront.Enhancer(model=model, options=options, check=False)(mdfront.log_mel(samples), audio=samples)
    np.testing.assert_allclose(np.concatenate([stream.push(samples), stream.finish()]), wanted.log_mel, atol=0.01)


@pytest.mark.parametrize("branch", ["whole_merge", "narrow"])
def test_a_pruned_branch_gives_what_computing_it_would(noisy, branch):
    def predicted(gain):
        weights = random_weights("subband", causal=False)
        weights[f"blocks.0.{branch}.weight"] *= gain
        return ARCHITECTURES["subband"](weights, False, True, False).predict(noisy, MelConfig()).mean

    np.testing.assert_allclose(predicted(0), predicted(1e-9), atol=0.01)
    assert abs(predicted(0) - predicted(1)).max() > 0.05


def test_digital_silence_is_predicted_once_and_as_if_anew(noisy, monkeypatch):
    network, config = ARCHITECTURES["subband"](random_weights("subband", False), False, True, False), MelConfig()
    long = np.concatenate([noisy, np.full((4 * BLOCK, 23), -15.9, np.float32), noisy])
    windows, predict = [], network._predict_window
    monkeypatch.setattr(network, "_predict_window", lambda *given: windows.append(given) or predict(*given))
    found = network.predict(long, config).mean
    assert len(windows) == 3
    np.testing.assert_array_equal(found[3 * BLOCK + 200 :], network.predict(long[3 * BLOCK :], config).mean[200:])


def test_a_u_net_says_that_it_cannot_dereverberate():
    with pytest.raises(mdfront.InputError, match="cannot remove reverberation"):
        mdfront.Enhancer(model=random_model("unet"), options=Options(dereverberate=True))


@pytest.mark.parametrize("name", ["stem.bias", "placement", "blocks.1.widen.weight", "blocks.0.merge.bias"])
@pytest.mark.parametrize("damage", ["lost", "cut", "scalar"])
def test_damaged_subband_weights_do_not_fit(name, damage):
    weights, fits = random_weights("subband", causal=False), ARCHITECTURES["subband"].fits
    assert fits(weights, False)
    array = weights.pop(name)
    weights |= {"lost": {}, "cut": {name: array[:-1]}, "scalar": {name: np.array(1.0)}}[damage]
    assert not fits(weights, False)
