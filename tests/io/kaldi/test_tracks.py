import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mdfront.io.kaldi.tracks import Placed, blocks_of, tracks_of


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 10)), min_size=1, max_size=12))
def test_tracks_hold_each_utterance_at_its_time_and_are_as_few_as_can_be(spans):
    utterances = [Placed(start, str(n), np.full(length, n + 1.0)) for n, (start, length) in enumerate(spans)]
    tracks = [np.concatenate(list(blocks_of(track))) for track in tracks_of(utterances)]
    for start, _, samples in utterances:
        assert [np.flatnonzero(track == samples[0]).tolist() for track in tracks if samples[0] in track] == [
            list(range(start, start + len(samples)))
        ]
    assert len(tracks) == max(sum(start <= t < start + length for start, length in spans) for t in range(40))
