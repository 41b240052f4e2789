"""The refiner with random weights, against plain forms and its training graph; and the built-in one at work."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import mdfront
from mdfront import MelConfig, Options
from mdfront.features.extract import analyse
from mdfront.io.model_file import encode_model
from mdfront.network.training.batches import Corpus
from mdfront.waveform.refiner import filtering, inputs
from mdfront.waveform.refiner.layers import Refiner
from mdfront.waveform.refiner.sizes import BINS, MARGIN, NEIGHBOURS, OUTPUTS, OWN, PATCHES, weight_shapes
from mdfront.waveform.stft import audio_config, stft_for
from mdfront.waveform.synthesis import Change, Refinement
from tests.helpers import CLEAN, ROOT, read_audio, si_sdr
from tests.network.helpers import random_model, random_of

CONFIG = audio_config(16000)
STFT = stft_for(16000, CONFIG)
WEIGHTS = random_of(weight_shapes())
REFINER = Refiner(WEIGHTS)
HISS = np.random.default_rng(0).normal(size=20000)


def arguments(samples, frames):
    """Spectra, gains, the comb's gains and deviations."""
    spectra = STFT.spectra(samples, 20000 + STFT.hop * np.arange(frames))
    return spectra, *np.random.default_rng(frames).uniform(0, 1, (3, *spectra.shape)).astype(np.float32)


@given(frames=st.integers(1, 30))
def test_the_cells_equal_their_plain_form(audio, frames):
    given = arguments(audio, frames)
    spectra, gains, combed, deviations = (array[:, : inputs.READ] for array in given)
    power, phases = np.abs(spectra) ** 2, np.pad(np.exp(1j * np.angle(spectra)), ((1, 0), (1, 0)))
    speech = np.mean(power * (gains**2 + 0.01), axis=1)
    levels = np.array([speech[max(t - 4, 0) : t + 5].mean() for t in range(frames)])
    steady = np.exp(2j * np.pi * np.arange(inputs.READ) * STFT.hop / STFT.size)
    in_time, across = phases[1:, 1:] * phases[:-1, 1:].conj() / steady, -phases[1:, 1:] * phases[1:, :-1].conj()
    wanted = [0.4 * np.log(power / levels[:, None] + 1e-4) + 0.6, 4 * gains**0.5 - 2, 6 * (combed - gains)]
    wanted += [deviations - 1, in_time.real, in_time.imag, across.real, across.imag]
    wanted = np.pad(np.stack(wanted, axis=1), ((0, 0), (0, 0), (MARGIN, 0)))
    np.testing.assert_allclose(inputs.describe_cells(*given), wanted, atol=1e-4)


def test_the_cells_have_the_same_bits_wherever_memory_is_found(audio):
    rng, held = np.random.default_rng(0), []
    for frames in range(10, 200, 10):
        given, results = arguments(audio, frames), set()
        for _ in range(20):
            held = held[::2] + [np.empty(size, np.uint8) for size in rng.integers(1, 2000, 20)]
            results.add(inputs.describe_cells(*given).tobytes())
        assert len(results) == 1


@given(frames=st.integers(1, 12))
def test_the_filter_equals_its_plain_form(audio, frames):
    spectra, gains, combed, _ = arguments(audio, frames)
    outputs = np.random.default_rng(0).normal(size=((frames + 1) // 2, PATCHES, 2, OUTPUTS, OWN)).astype(np.float32)
    speech, wanted = gains * spectra, np.zeros((frames, BINS), complex)
    for t, k in np.ndindex(wanted.shape):
        shift, turn, *weights = outputs[t // 2, k // OWN, t % 2, :, k % OWN]
        odds = np.exp(2 * shift) / (1 / np.clip(combed[t, k], 1e-4, 0.99) - 1)
        wanted[t, k] = odds / (1 + odds) * spectra[t, k] + 0.5j * turn * speech[t, k]
        for (later, higher), real, imaginary in zip(NEIGHBOURS, weights[::2], weights[1::2], strict=True):
            if 0 <= t + later < frames and k + higher >= 0:
                into_phase = np.exp(-2j * np.pi * k * later * STFT.hop / STFT.size) * (-1) ** higher
                wanted[t, k] += 0.25 * complex(real, imaginary) * into_phase * speech[t + later, k + higher]
    found = filtering.filtered(outputs.reshape(-1, 2 * OUTPUTS * OWN), spectra, gains, combed)
    np.testing.assert_allclose(found, wanted, atol=1e-4 * np.abs(wanted).max())


@pytest.mark.parametrize("frames", [2, 6, 100])
def test_equals_the_training_graph(audio, frames):
    torch = pytest.importorskip("torch")
    from mdfront.network.subband.graph import load_weights
    from mdfront.waveform.refiner.graph import RefinerGraph

    load_weights(graph := RefinerGraph(), WEIGHTS)
    given = arguments(audio, frames)
    with torch.no_grad():
        wanted = graph(*(array[None] for array in given))[0].numpy()
    np.testing.assert_allclose(REFINER(*given), wanted, atol=2e-3 * np.abs(wanted).max())


@pytest.mark.parametrize("gain", [1e-5, 32768])
def test_the_recordings_gain_makes_no_difference(audio, gain):
    wanted = REFINER(*arguments(audio, 40))
    np.testing.assert_allclose(REFINER(*arguments(gain * audio, 40)) / gain, wanted, atol=5e-3 * np.abs(wanted).max())


def test_silence_stays_silent():
    assert not REFINER(*arguments(np.zeros(30000, np.float32), 9)).any()


def refined_change(samples, rate):
    config, rng = audio_config(rate), np.random.default_rng(0)
    noisy = analyse(np.float32(resample_poly(samples, int(config.sample_frequency), rate)), config).log_mel
    drops, deviations, shares = rng.uniform(0, 1, (3, *noisy.shape)).astype(np.float32)
    return Change(noisy, noisy - 4 * drops, config, True, shares, Refinement(REFINER, deviations))


@given(start=st.integers(0, 100), hops=st.integers(1, 40))
def test_a_stretch_is_that_of_the_whole(audio, start, hops):
    """Stretches pair their frames alike if they start on an even hop, as the blocks of a recording do."""
    samples, first, length = audio[20000:52000], 2 * STFT.hop * start, STFT.hop * hops
    change = refined_change(samples, 16000)
    whole = change.stretch(samples, 16000, 0, len(samples))
    found = change.stretch(samples, 16000, first, length)
    np.testing.assert_allclose(found, whole[first : first + length], atol=2e-3 * np.abs(whole).max())


def test_a_rate_too_low_for_it_keeps_the_comb(audio):
    samples = np.float32(resample_poly(audio, 1, 4))
    change = refined_change(samples, 4000)
    found, wanted = (next(each.applied(samples, 4000)) for each in (change, replace(change, refinement=None)))
    assert np.array_equal(found, wanted)


def without_refiner():
    model = mdfront.load_model()
    return replace(model, parts={name: part for name, part in model.parts.items() if name != "refiner"})


@pytest.mark.parametrize(
    ("rate", "config"),
    [(8000, None), (16000, None), (44100, None), (16000, MelConfig()), (16000, MelConfig.lhotse())],
)
def test_the_built_in_one_beats_the_comb(audio, rate, config):
    mixture, speech = (np.float32(resample_poly(x, rate, 16000)) for x in (audio, read_audio(CLEAN)))
    enhancer = partial(mdfront.Enhancer, config or audio_config(rate), options=Options(strength=1))
    refined, combed = (mdfront.enhance_audio(mixture, rate, enhancer(model=m))[0] for m in (None, without_refiner()))
    assert si_sdr(speech, refined) > si_sdr(speech, combed) + 0.5


@pytest.mark.parametrize(
    ("choice", "refined"),
    [
        ({}, True),
        ({"options": Options()}, False),
        ({"options": Options(causal=True, strength=0.5)}, True),
        ({"model": replace(random_model("subband"), fallback=mdfront.load_model())}, True),
        ({"model": replace(random_model("unet"), fallback=mdfront.load_model())}, False),
        ({"model": "fast"}, False),
        ({"mask": "snr"}, False),
        ({"imputer": "cluster"}, False),
    ],
)
def test_it_follows_a_subband_networks_own_estimate_alone_and_not_the_safe_blend(choice, refined):
    choice = {"options": Options(recogniser="clean-trained")} | choice
    assert (mdfront.Enhancer(CONFIG, **choice).resynthesis(CONFIG).synthesiser.refiner is not None) == refined


@pytest.mark.parametrize("damage", [np.zeros((3, 3)), np.full_like(WEIGHTS["places"], np.nan)])
def test_damaged_weights_are_refused(tmp_path, damage):
    model = replace(random_model("subband"), parts={"refiner": WEIGHTS | {"places": damage}}, architectures={})
    (tmp_path / "m.mdf").write_bytes(encode_model(model))
    with pytest.raises(mdfront.InputError, match=r"m\.mdf.*refiner's weights are damaged"):
        mdfront.load_model(tmp_path / "m.mdf")


@pytest.fixture
def recipe(monkeypatch):
    """The refiner's training lies with the recipe that uses it."""
    monkeypatch.syspath_prepend(ROOT / "egs/builtin")


def halving(samples, dereverberate):
    from refiner_examples import Estimate

    cells = np.full((CONFIG.count_frames(len(samples)), CONFIG.num_mel_bins), 0.5, np.float32)
    return Estimate(cells, cells)


def test_its_batches_are_seeded_and_aligned(recipe):
    from refiner_examples import CROP, Recordings

    corpus = Corpus([read_audio(CLEAN)], [HISS])
    first, again = (Recordings(corpus, halving, variety=1, room_share=0, seed=[1], pool_size=8) for _ in range(2))
    batch = first.batch(8 * CROP)
    assert np.array_equal(batch.noisy, again.batch(8 * CROP).noisy)
    assert np.vdot(batch.clean, batch.noisy) / np.vdot(batch.clean, batch.clean) == pytest.approx(1, abs=0.1)


def test_training_lowers_its_validation_loss(recipe, short_training, monkeypatch):
    import refiner_trainer as refining
    import torch
    from refiner_examples import CROP, Recordings

    from mdfront.network.training.loop import Plan
    from mdfront.waveform.refiner.graph import RefinerGraph

    monkeypatch.setattr(refining, "Recordings", partial(Recordings, pool_size=64))
    monkeypatch.setattr(refining.RefinerTrainer, "SHARD_FRAMES", 6 * CROP)
    plan, speech = Plan(20, 0.02, 0.5, 0.2, causal=False, config=None, seed=0), [read_audio(CLEAN)]
    torch.manual_seed(0)
    trainer = refining.RefinerTrainer(plan, RefinerGraph(), Corpus(speech, [HISS]), speech, halving)
    before = trainer.validate()
    for _ in range(plan.steps):
        trainer.advance()
    assert trainer.validate() < before - 1
