import copy
import pickle

import numpy as np
import pytest
from transformers import AutoFeatureExtractor, Wav2Vec2FeatureExtractor, WhisperFeatureExtractor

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
