import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mdfront
from mdfront.features.scenes import find_scenes
from tests.helpers import CLEAN, read_audio

HISS = np.random.default_rng(0).standard_normal(32000, np.float32)


def before_it(case, audio):
    return {
        "zeros": 0 * HISS,
        "hiss": 0.01 * audio.std() * HISS,
        "louder": 10 * audio[:48000],
        "quieter": 0.1 * audio[:48000],
        "bang": 25 * audio.std() * HISS[:8000] * np.exp(-np.arange(8000, dtype=np.float32) / 3000),
    }[case]


CASES = pytest.mark.parametrize("case", ["zeros", "hiss", "louder", "quieter", "bang"])


@CASES
def test_a_change_is_found_where_it_is(audio, case):
    before = before_it(case, audio)
    first, second = find_scenes(mdfront.log_mel(np.r_[before, audio]), 10)
    assert first.stop == second.start == pytest.approx(len(before) / 160, abs=4)


def test_one_utterance_is_one_scene(noisy):
    for log_mel in (noisy, mdfront.log_mel(read_audio(CLEAN))):
        assert find_scenes(log_mel, 10) == [range(len(log_mel))]


@given(st.lists(st.tuples(st.integers(1, 200), st.integers(-30, 30)), min_size=1, max_size=5), st.floats(0.1, 500))
def test_scenes_cover_every_frame_once(stretches, frame_shift):
    rng = np.random.default_rng(0)
    log_power = np.float32(np.concatenate([rng.normal(level, 1, (frames, 5)) for frames, level in stretches]))
    scenes = find_scenes(log_power, frame_shift)
    assert all(scenes)
    assert [frame for scene in scenes for frame in scene] == list(range(len(log_power)))


@CASES
@pytest.mark.parametrize(("mask", "imputer"), [("snr", "soft-mean"), ("bayes", "cluster"), ("harmonicity", "sparse")])
def test_classic_methods_ignore_what_came_before(audio, noisy, case, mask, imputer):
    before = before_it(case, audio)
    whole = np.r_[before, audio]
    changes = {}
    for scenes in (True, False):
        enhancer = mdfront.Enhancer(mask=mask, imputer=imputer, options=mdfront.Options(scenes=scenes))
        found = enhancer(mdfront.log_mel(whole), audio=whole).log_mel[len(before) // 160 :]
        changes[scenes] = np.abs(found - enhancer(noisy, audio=audio).log_mel).mean()
    assert changes[True] < max(0.1, changes[False] / 2)
