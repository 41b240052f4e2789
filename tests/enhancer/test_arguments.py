"""The API as people really call it."""

from contextlib import suppress
from dataclasses import fields
from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis.extra import numpy as arrays

import mdfront
from tests.helpers import DEMO, read_audio

AUDIO = read_audio(DEMO)[16000:24000]
NOISY = mdfront.log_mel(AUDIO)


def test_floats_keep_their_scale(audio):
    wanted = 32768 * mdfront.enhance_audio(audio, 16000)[0]
    np.testing.assert_allclose(mdfront.enhance_audio(32768 * audio, 16000)[0], wanted, atol=0.01 * wanted.std())


def test_either_order_of_axes_and_tensors_give_the_same(audio, noisy):
    stereo = np.stack([AUDIO, AUDIO[::-1]])
    found = mdfront.enhance_audio(torch.tensor(stereo, requires_grad=True), np.int64(16000))[0]
    assert np.array_equal(found, mdfront.enhance_audio(stereo.T, 16000.0)[0].T)
    assert np.array_equal(mdfront.enhance(torch.tensor(noisy.T)), mdfront.enhance(noisy).T)
    assert np.array_equal(
        mdfront.Enhancer()(NOISY.T, audio=AUDIO[None]).mask, mdfront.Enhancer()(NOISY, audio=AUDIO).mask.T
    )
    assert np.array_equal(mdfront.log_mel(AUDIO[:, None]), NOISY)
    assert np.array_equal(mdfront.Stream().push(AUDIO[:, None]), mdfront.Stream().push(AUDIO))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: mdfront.log_mel(AUDIO, 16000), r"MelConfig\(sample_frequency=16000\)"),
        (lambda: mdfront.enhance_audio(16000, AUDIO), "audio first"),
        (lambda: mdfront.Stream().push(AUDIO.tobytes()), "frombuffer"),
        (lambda: mdfront.enhance(NOISY[:47].T), r"may be \(bands, frames\)"),
    ],
)
def test_common_slips_are_named(call, complaint):
    with pytest.raises(mdfront.InputError, match=complaint):
        call()


def test_a_chunk_is_pointed_to_the_stream():
    with pytest.warns(UserWarning, match="AudioStream"):
        mdfront.enhance_audio(AUDIO[:320], 16000)


ODD_VALUES = [
    *(None, True, -1, 0, 3, 16000, 10**400, 0.5, np.nan, np.inf, 1j, "", "x", b"ab", [], {}, object()),
    *([[1.0], []], [None], {"a": 1}, {"a": {1: "b"}}, (16000, AUDIO), AUDIO, NOISY, torch.ones(3, 3)),
    *(mdfront.MelConfig(), mdfront.Options(), mdfront.MelConfig, torch.ones(5, dtype=torch.bfloat16)),
]
ANY_ARRAY = arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0, max_side=4))
METHOD = dict.fromkeys(("config", "model", "mask", "imputer", "options"))
SIDES = dict.fromkeys(("audio", "mask", "speech", "noise", "denoised"))
# Each with arguments that work, of which one is then replaced.
CALLS = {
    "enhance": (mdfront.enhance, {"log_mel": NOISY, "config": None, "audio": None}),
    "enhance_audio": (mdfront.enhance_audio, {"audio": AUDIO, "rate": 16000, "enhancer": None}),
    "log_mel": (mdfront.log_mel, {"audio": AUDIO, "config": None, "seed": 0}),
    "Enhancer": (mdfront.Enhancer, METHOD | {"variance": False, "check": True}),
    "Enhancer()": (lambda **given: mdfront.Enhancer()(**given), {"log_mel": NOISY, "seed": 0} | SIDES),
    "Stream": (mdfront.Stream, METHOD),
    "Stream.push": (lambda chunk: mdfront.Stream().push(chunk), {"chunk": AUDIO}),
    "AudioStream": (mdfront.AudioStream, {"rate": 16000, "model": None, "mask": None, "options": None}),
    "AudioStream.push": (lambda chunk: mdfront.AudioStream().push(chunk), {"chunk": AUDIO}),
    "wrap_feature_extractor": (mdfront.wrap_feature_extractor, {"extractor": None, "enhancer": None}),
    "MelConfig.whisper": (mdfront.MelConfig.whisper, {"num_mel_bins": 80}),
    **{
        make.__qualname__: (make, make.__kwdefaults__)
        for make in (mdfront.MelConfig.librosa, mdfront.MelConfig.torchaudio)
    },
    "load_model": (mdfront.load_model, {"path": None}),
    "read_mel_config": (mdfront.read_mel_config, {"path": None}),
    "plot_word_errors": (mdfront.plot_word_errors, {"curves": None}),
    "plot_utterance": (partial(mdfront.plot_utterance, results={}), dict.fromkeys(("noisy", "results", "config"))),
    **{
        kind.__name__: (kind, {field.name: field.default for field in fields(kind)})
        for kind in (mdfront.MelConfig, mdfront.Options)
    },
}


def require_our_errors(name, value):
    """With the value in the place of each argument in turn."""
    function, arguments = CALLS[name]
    for argument in arguments:
        try:
            with suppress(mdfront.InputError):
                function(**arguments | {argument: value})
        except TypeError as error:
            assert type(error) is TypeError, argument


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
def test_an_odd_argument_raises_only_our_error_or_a_type_error(name):
    for value in ODD_VALUES:
        require_our_errors(name, value)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
@given(value=ANY_ARRAY)
def test_any_array_raises_only_our_error_or_a_type_error(name, value):
    require_our_errors(name, value)
