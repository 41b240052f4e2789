"""The torch module against the Numba form, which has each row by itself."""

import numpy as np
import pytest

import mdfront
from mdfront import InputError, MelConfig, Options
from mdfront.network.base import BLOCK, CONTEXT
from tests.network.helpers import random_model
from tests.torch.helpers import nat_in, padded, torch

Enhancer = pytest.importorskip("mdfront.torch").Enhancer

CASES = [
    (MelConfig(), Options()),
    (MelConfig.lhotse(), Options()),
    (MelConfig.lhotse(), Options(causal=True, dereverberate=False)),
    (MelConfig.whisper(), Options()),
    (MelConfig.librosa(sr=16000, n_fft=512, hop_length=200, n_mels=40), Options(recogniser="clean-trained")),
    (MelConfig(sample_frequency=8000, num_mel_bins=128, use_power=False), Options(strength=0.6, contrast=0.5)),
]


def assert_rows_are_as_alone(config, waves, heard, **choices):
    rows = [mdfront.log_mel(wave, config) for wave in waves]
    alone = mdfront.Enhancer(config, variance=True, check=False, **choices)
    found = Enhancer(config, **choices).estimate(*padded(rows), *(padded(waves) if heard else ()))
    nat = nat_in(config)
    for row, wave, enhanced, mask, variance in zip(rows, waves, *(matrix.numpy() for matrix in found), strict=True):
        wanted = alone(row, audio=wave if heard else None)
        assert abs(enhanced[: len(row)] - wanted.log_mel).mean() < 0.005 * nat
        assert abs(enhanced[: len(row)] - wanted.log_mel).max() < 0.15 * nat
        assert abs(mask[: len(row)] - wanted.mask).mean() < 0.002
        assert abs(variance[: len(row)] - wanted.variance).mean() < 0.005 * wanted.variance.mean()
        assert np.isnan(enhanced[len(row) :]).all() and not mask[len(row) :].any()


@pytest.mark.parametrize(("config", "options"), CASES, ids=range(len(CASES)))
@pytest.mark.parametrize("heard", [False, True])
def test_each_row_is_as_alone_whatever_the_padding(audio, config, options, heard):
    silenced = np.concatenate([audio[:9000], np.zeros(6000, np.float32), audio[9000:14000]])
    waves = [audio[:40000], silenced, audio[20000:20900], audio[30000:30520]]
    assert_rows_are_as_alone(config, waves, heard, model="fast", options=options)


def test_the_default_model_across_the_seam_of_two_windows(audio):
    long = np.tile(audio, 4)
    waves = [long[: 160 * (BLOCK + CONTEXT + 40)], long[5000:][: 160 * (BLOCK + CONTEXT - 10)]]
    assert_rows_are_as_alone(MelConfig.lhotse(), waves, heard=True)


@pytest.mark.parametrize("config", [MelConfig(), MelConfig.lhotse()])
def test_gradients_are_those_of_the_outputs_and_spare_the_padding(audio, config):
    module, waves = Enhancer(config, model="fast"), [audio[:16000], np.pad(audio[8000:14000], (0, 3000))]
    (log_mel, lengths), (samples, counts) = padded([mdfront.log_mel(wave, config) for wave in waves]), padded(waves)
    valid = ~log_mel.isnan()

    def total(log_mel):
        return module(log_mel, lengths, samples, counts)[valid].double().sum()

    samples.requires_grad_()
    total(log_mel.requires_grad_()).backward()
    assert samples.grad.isfinite().all() and samples.grad.any() and not log_mel.grad[~valid].any()
    step = 0.01 * log_mel.grad / log_mel.grad.abs().max()
    step[1] = 0  # Digital silence is a step in the blend.
    with torch.no_grad():
        change = (total(log_mel + step) - total(log_mel - step)).item() / 2
    assert change == pytest.approx((step * log_mel.grad).sum().item(), rel=0.05)


@pytest.mark.parametrize(("config", "options"), [CASES[1], CASES[3], CASES[5]], ids=range(3))
def test_no_tensor_leaves_its_device(config, options):
    """A tensor on the meta device has no values: reading one fails, as does mixing it with one on the CPU."""
    module = Enhancer(config, model="fast", options=options).to("meta")
    log_mel = torch.empty(2, 2000, config.num_mel_bins, device="meta", requires_grad=True)
    lengths = torch.empty(2, dtype=torch.long, device="meta")
    outputs = module.estimate(log_mel, lengths, torch.empty(2, 400000, device="meta"))
    outputs[0].sum().backward()
    assert {(tensor.device.type, tensor.shape) for tensor in (*outputs, log_mel.grad)} == {("meta", log_mel.shape)}


def test_autocast_and_the_callers_random_numbers_are_left_out_of_it(noisy):
    before, module, batch = torch.get_rng_state(), Enhancer(model="fast"), torch.tensor(noisy[None, :50])
    assert torch.equal(before, torch.get_rng_state())
    with torch.autocast("cpu", torch.bfloat16):
        found = module(batch)
    assert torch.equal(found, module(batch))
    assert module(batch.half()).dtype == torch.half
    assert torch.equal(module(batch, [0]), batch) and module(batch[:, :0]).shape == (1, 0, 23)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((torch.zeros(9, 23),), r"shape \(batch, frames, 23\)"),
        ((torch.zeros(1, 23, 9),), r"shape \(batch, frames, 23\)"),
        ((torch.zeros(2, 9, 23), [9]), "2 whole numbers"),
        ((torch.zeros(1, 9, 23), [0.5]), "1 whole numbers"),
        ((torch.zeros(1, 9, 23), [1600]), "from 0 to 9"),
        ((torch.zeros(1, 9, 23), [9], torch.zeros(1600)), r"\(1, samples\)"),
        ((torch.zeros(1, 90, 23), [90], torch.zeros(1, 7200)), "at 16000 Hz"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Enhancer(model="fast")(*arguments)


@pytest.mark.parametrize("device", ["cpu", "meta"])
@pytest.mark.parametrize("config", [MelConfig(), MelConfig.whisper()], ids=["kaldi", "whisper"])
@pytest.mark.parametrize(("samples", "counts"), [(7200, None), (22050, None), (48000, [44100]), (16000, [8000])])
def test_audio_at_another_rate_is_refused(device, config, samples, counts):
    module = Enhancer(config, model="fast").to(device)
    log_mel, audio = torch.zeros(1, 102, config.num_mel_bins, device=device), torch.zeros(1, samples, device=device)
    with pytest.raises(InputError, match="at 16000 Hz"):
        module(log_mel, [100], audio, counts)


def test_rows_that_leave_a_window_empty_have_finite_gradients(audio):
    long = np.tile(audio, 4)[: 160 * (BLOCK + CONTEXT + 10)]
    waves = [long, audio[:8000], audio[:0]]
    (log_mel, lengths), (samples, counts) = padded([mdfront.log_mel(wave) for wave in waves]), padded(waves)
    enhanced = Enhancer(model="fast")(log_mel.requires_grad_(), lengths, samples.requires_grad_(), counts)
    enhanced.nansum().backward()
    assert samples.grad.isfinite().all() and log_mel.grad.isfinite().all()


def test_what_has_no_torch_form_is_refused():
    with pytest.raises(InputError, match="U-net"):
        Enhancer(model=random_model("unet"))
    with pytest.raises(InputError, match="threshold"):
        Enhancer(options=Options(threshold=3))
