"""The modules that take samples, against the library, which has each row by itself."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import mdfront
from mdfront import InputError, MelConfig, Options
from tests.torch.helpers import error_in_db, nat_in, one_block_model, padded, streamed, torch, untidy_rows

modules = pytest.importorskip("mdfront.torch")

CONFIGS = [
    MelConfig(),
    MelConfig.lhotse(),
    MelConfig.whisper(),
    MelConfig.librosa(sr=16000, n_fft=512, hop_length=200, n_mels=40),
    MelConfig.torchaudio(n_mels=40, n_fft=512, win_length=400),
    MelConfig(sample_frequency=8000, num_mel_bins=128, use_power=False, frame_length=64),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:tests")  # Some rows are short, or all noise.


@pytest.mark.parametrize("config", CONFIGS, ids=range(len(CONFIGS)))
def test_features_are_the_librarys_whatever_the_padding(audio, config):
    rows, alone = untidy_rows(audio), mdfront.Enhancer(config, model="fast", check=False)
    features, counts = modules.AudioToFeatures(config, model="fast")(*padded(rows))
    assert features.shape[1] == max(counts) and features.isfinite().all()
    for row, found, count in zip(rows, features.numpy(), counts, strict=True):
        noisy = mdfront.log_mel(row, config)
        assert count == len(noisy)
        if count:
            assert abs(found[:count] - alone(noisy, audio=row).log_mel).mean() < 0.005 * nat_in(config)


def test_dither_adds_its_mean_power():
    config, silence = MelConfig(dither=1.0), np.zeros(80000, np.float32)
    found = modules.AudioToFeatures(config, model="fast", options=Options(strength=0))(torch.zeros(1, 800))[0]
    np.testing.assert_allclose(found[0, 0].exp(), np.exp(mdfront.log_mel(silence, config)).mean(axis=0), rtol=0.15)


@pytest.mark.parametrize(
    ("rate", "options"),
    [
        (16000, Options()),
        (8000, Options(recogniser="clean-trained")),
        (11025, Options(causal=True, dereverberate=False)),
        (44100, Options(strength=0.8)),
        (48000, Options()),
    ],
)
def test_audio_is_the_librarys_whatever_the_padding(audio, rate, options):
    rows = untidy_rows(np.float32(resample_poly(audio, rate, 16000)), rate)
    alone = mdfront.Enhancer(model="fast", options=options)
    batch = modules.AudioToAudio(rate, model="fast", options=options)(*padded(rows)).numpy()
    for row, found in zip(rows, batch, strict=True):
        assert not found[len(row) :].any()
        if len(row):
            assert error_in_db(found[: len(row)], mdfront.enhance_audio(row, rate, alone)[0]) < -45


def test_loud_audio_does_not_clip_and_integers_are_scaled(audio):
    module, clipped = modules.AudioToAudio(model="fast"), (20 * audio[:16000]).clip(-1, 0.999)
    whole = (32768 * clipped).astype(np.int16)
    found = module(torch.tensor(whole)[None])[0].numpy()
    assert 0.999 < abs(found).max() <= 1
    assert error_in_db(found, mdfront.enhance_audio(whole, 16000, mdfront.Enhancer(model="fast"))[0]) < -45


@pytest.mark.parametrize("config", [CONFIGS[n] for n in (0, 1, 4, 5)], ids=range(4))
def test_a_stream_of_samples_gives_what_the_whole_does(audio, config):
    from mdfront.torch.stream import AudioStep

    module = modules.AudioToFeatures(config, model="fast", options=Options(causal=True))
    step, rows = AudioStep(module), untidy_rows(audio)
    found = streamed(lambda *arrays: step(*map(torch.tensor, arrays)), rows, config, step.delay, step.state_size)
    for frames, wanted, count in zip(found, *module(*padded(rows)), strict=True):
        np.testing.assert_allclose(frames, wanted[:count], atol=0.02 * nat_in(config))


@pytest.mark.parametrize("name", ["AudioToFeatures", "AudioToAudio"])
def test_gradients_are_those_of_the_outputs_and_spare_the_padding(audio, name):
    module, (batch, lengths) = getattr(modules, name)(model="fast"), padded(untidy_rows(audio[:20000]))

    def total(samples):
        found = module(samples, lengths)
        return (found if name == "AudioToAudio" else found[0]).double().square().sum(dim=1).reshape(len(batch), -1)

    total(batch.requires_grad_()).sum().backward()
    assert batch.grad.isfinite().all() and not batch.grad[batch.isnan()].any()
    step = 1e-4 * batch.grad / batch.grad[0].abs().max()
    with torch.no_grad():
        change = (total(batch + step) - total(batch - step))[0].sum().item() / 2
    assert change == pytest.approx((step * batch.grad)[0].sum().item(), rel=0.05)


def test_no_tensor_leaves_its_device():
    for module in (
        modules.AudioToFeatures(MelConfig.whisper(), model="fast"),
        modules.AudioToAudio(48000, model="fast"),
    ):
        batch = torch.empty(2, 50000, device="meta", requires_grad=True)
        module.to("meta")(batch, [50000, 9])[0].sum().backward()
        assert batch.grad.is_meta


def test_nothing_gives_nothing():
    assert modules.AudioToAudio(model="fast")(torch.zeros(2, 0)).shape == (2, 0)
    for config in CONFIGS:
        assert modules.AudioToFeatures(config, model="fast")(torch.zeros(2, 0))[0].shape == (2, 0, config.num_mel_bins)


@pytest.mark.parametrize(
    ("rate", "arguments", "message"),
    [
        (16000, (torch.zeros(900),), r"\(batch, samples\)"),
        (16000, (torch.zeros(0, 900),), "no rows"),
        (16000, (torch.zeros(1, 900, dtype=torch.int32),), "int16"),
        (16000, (torch.zeros(1, 900), [901]), "from 0 to 900"),
        (6000, (), "8000 to 192000"),
        (44101, (), "usual rate"),
    ],
)
def test_bad_input_is_named(rate, arguments, message):
    with pytest.raises(InputError, match=message):
        modules.AudioToAudio(rate, model="fast")(*arguments)


class Holder(torch.nn.Module):
    def __init__(self, module):
        super().__init__()
        self.module, self.gain = module, torch.nn.Parameter(torch.tensor(2.0))

    def forward(self, *inputs):
        return self.gain * self.module(*inputs)


@pytest.mark.parametrize(("name", "is_held"), [*((name, False) for name in modules.__all__), ("Enhancer", True)])
def test_torch_exports_each_module_and_a_model_that_holds_one(audio, name, is_held):
    def inputs(first, lengths):
        samples = np.stack([audio[first : first + 8000], audio[first + 9000 : first + 17000]])
        batch = torch.tensor(samples), torch.tensor(lengths)
        if name != "Enhancer":
            return batch
        return torch.tensor(np.stack(list(map(mdfront.log_mel, samples)))), (batch[1] - 240) // 160, *batch

    module = getattr(modules, name)(model=one_block_model())
    model = Holder(module) if is_held else module
    exported = torch.export.export(model, inputs(0, [8000, 8000])).module()
    other = inputs(20000, [3000, 8000])
    torch.testing.assert_close(exported(*other), model(*other))


@pytest.mark.long
def test_torch_exports_with_an_open_batch_and_length(audio):
    def inputs(lengths):
        return torch.tensor(np.resize(audio, (len(lengths), max(lengths)))), torch.tensor(lengths)

    module = modules.AudioToAudio(model=one_block_model(), options=Options(strength=1))
    any_size = torch.export.Dim.DYNAMIC
    shapes = {0: any_size, 1: any_size}, {0: any_size}
    exported = torch.export.export(module, inputs([8000, 8000]), dynamic_shapes=shapes).module()
    other = inputs([3000, 12345, 0])
    torch.testing.assert_close(exported(*other), module(*other))


def test_a_checkpoint_with_the_networks_earlier_name_loads():
    model = Holder(modules.Enhancer(model="fast"))
    stored = {name.replace("module.network.", "module.graph."): 2 * x for name, x in model.state_dict().items()}
    model.load_state_dict(stored)
    assert torch.equal(model.module.network.stem.bias, stored["module.graph.stem.bias"])
