"""Decoding AMR with its pauses. A telephone codes those as comfort noise or as nothing, which FFmpeg passes over."""

from collections.abc import Iterator
from typing import Any

import av
import numpy as np

# The bytes of each type of frame: speech at each bit rate, and last comfort noise (RFC 4867). Any other type has one.
FRAME_BYTES = {"amrnb": (13, 14, 16, 18, 20, 21, 27, 32, 6), "amrwb": (18, 24, 33, 37, 41, 47, 51, 59, 61, 6)}
_FRAMES_A_SECOND = 50
_UNDAMAGED = 4  # a bit of a frame's first byte


def _silent_frame(rate: int) -> Any:
    frame = av.AudioFrame.from_ndarray(np.zeros((1, rate // _FRAMES_A_SECOND), np.float32), "fltp", "mono")
    frame.sample_rate = rate
    return frame


def decode_amr(packet: Any) -> Iterator[Any]:
    """Yield 20 ms for each frame in a mono packet: its speech, or else silence. 3GP files pack several together."""
    decoder, data, start = packet.stream.codec_context, bytes(packet), 0
    sizes = FRAME_BYTES[decoder.name]
    while start < len(data):
        kind = data[start] >> 3 & 15
        end = start + (sizes[kind] if kind < len(sizes) else 1)
        if kind < len(sizes) - 1 and data[start] & _UNDAMAGED:
            frames = decoder.decode(av.Packet(data[start:end]))
        else:
            frames = [_silent_frame(decoder.sample_rate)]
        if frames and not start:
            frames[0].pts, frames[0].time_base = packet.pts, packet.time_base
        yield from frames
        start = end
