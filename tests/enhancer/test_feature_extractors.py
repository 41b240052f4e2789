import copy
import inspect
import pickle

import numpy as np
import pytest
from transformers import (
    AutoFeatureExtractor,
    EncodecFeatureExtractor,
    SeamlessM4TFeatureExtractor,
    Wav2Vec2FeatureExtractor,
    WhisperFeatureExtractor,
)

import mdfront


@pytest.mark.parametrize("kind", [WhisperFeatureExtractor, Wav2Vec2FeatureExtractor])
def test_a_batch_is_enhanced_item_by_item_whatever_its_padding(audio, kind, tmp_path):
    plain, settings = (
        kind(),
        {"sampling_rate": 16000, "padding": "longest", "truncation": False, "return_tensors": "np"},
    )
    wrapped, name = mdfront.wrap_feature_extractor(plain), plain.model_input_names[0]
    batch = [np.tile(audio, 7), audio[:20000], audio[:900]]
    wanted = plain([*(mdfront.enhance_audio(x, 16000)[0] for x in batch[:2]), batch[2]], **settings)[name]
    for own in (wrapped, pickle.loads(pickle.dumps(wrapped)), mdfront.wrap_feature_extractor(copy.deepcopy(wrapped))):
        assert isinstance(own, kind)
        assert np.array_equal(own(batch, **settings)[name], wanted)
    padded = np.pad(mdfront.enhance_audio(batch[1], 16000)[0], (0, 8000))
    assert np.array_equal(
        wrapped(raw_speech=np.pad(batch[1], (0, 8000))[None], **settings)[name], plain(padded, **settings)[name]
    )
    wrapped.save_pretrained(tmp_path)
    assert type(AutoFeatureExtractor.from_pretrained(tmp_path)) is kind


def test_something_else_is_refused():
    with pytest.raises(TypeError, match="feature extractor"):
        mdfront.wrap_feature_extractor("openai/whisper-tiny")


@pytest.mark.parametrize("kind", [EncodecFeatureExtractor, SeamlessM4TFeatureExtractor, Wav2Vec2FeatureExtractor])
def test_the_audio_is_found_under_any_name(audio, kind):
    plain, settings = kind(sampling_rate=16000), {"sampling_rate": 16000, "return_tensors": "np"}
    name, result = next(iter(inspect.signature(plain).parameters)), plain.model_input_names[0]
    found = mdfront.wrap_feature_extractor(plain)(**{name: audio}, **settings)[result]
    assert np.array_equal(found, plain(mdfront.enhance_audio(audio, 16000)[0], **settings)[result])


def test_channels_keep_their_shape(audio):
    stereo = np.stack([audio[:20000], audio[20000:40000]])
    enhanced = np.stack([mdfront.enhance_audio(channel, 16000)[0] for channel in stereo])
    seamless, encodec = SeamlessM4TFeatureExtractor(), EncodecFeatureExtractor(2, 16000)
    for plain, batched in ((seamless, lambda x: [x]), (seamless, lambda x: x[None]), (encodec, lambda x: x)):
        name, wrapped = plain.model_input_names[0], mdfront.wrap_feature_extractor(plain)
        found, wanted = wrapped(batched(stereo), sampling_rate=16000), plain(batched(enhanced), sampling_rate=16000)
        assert np.array_equal(found[name], wanted[name])
