import numpy as np
import pytest

import mdfront


def test_every_public_name_resolves():
    assert all(getattr(mdfront, name).__doc__ for name in mdfront.__all__)


def test_any_array_layout_gives_the_same(noisy):
    frozen = noisy.copy()
    frozen.flags.writeable = False
    for form in (noisy.astype(np.float64), np.asfortranarray(noisy), frozen, noisy.tolist(), noisy.astype(">f4")):
        assert np.array_equal(mdfront.enhance(form), mdfront.enhance(noisy))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda x: mdfront.enhance(x[None]), "one utterance"),
        (lambda x: mdfront.enhance("feats.ark"), "not numbers"),
        (lambda x: mdfront.enhance(x, audio=np.zeros(999)), "audio spans 4 frames"),
        (lambda x: mdfront.enhance(x, mdfront.MelConfig.lhotse()), "23 columns, not 80"),
        (lambda x: mdfront.log_mel(np.zeros((2, 999))), "one channel"),
        (lambda x: mdfront.Enhancer(mask="magic"), "Choose one of"),
        (lambda x: mdfront.Enhancer(mask="oracle")(x), "speech"),
    ],
)
def test_misuse_is_explained(noisy, call, complaint):
    with pytest.raises(mdfront.InputError, match=complaint):
        call(noisy)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_a_plain_enhancer_gives_the_default_audio(audio, rate):
    assert np.array_equal(
        mdfront.enhance_audio(audio, rate, mdfront.Enhancer())[0], mdfront.enhance_audio(audio, rate)[0]
    )
