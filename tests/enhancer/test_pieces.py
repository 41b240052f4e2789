from hypothesis import example, given
from hypothesis import strategies as st

from mdfront import MelConfig
from mdfront.enhancer.pieces import PIECE, cut


@given(st.integers(0, 200_000), st.booleans())
@example(2 * PIECE, True)
@example(2 * PIECE + 1, False)
def test_the_pieces_keep_each_frame_once_and_their_samples_span_them(frames, snip):
    config, rows, kept = MelConfig(snip_edges=snip), range(frames), []
    samples = range(160 * frames + 240 * snip)
    for piece in cut(frames):
        kept += rows[piece.frames][piece.kept]
        assert config.count_frames(len(samples[piece.samples(config)])) == len(rows[piece.frames])
        assert len(cut(len(rows[piece.frames]) + 2)) == 1 or len(cut(frames)) == 1
    assert kept == list(rows)
