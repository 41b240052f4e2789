"""The manual's audio filter, inside a pipeline of the real Pipecat."""

import asyncio
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import mdfront
from tests.conftest import lacking
from tests.helpers import ROOT, examples


@pytest.mark.skipif(sys.version_info < (3, 11), reason="Pipecat needs Python 3.11")
def test_the_filter_enhances_a_transports_input(audio):
    if not find_spec("pipecat"):
        lacking("needs Pipecat; see CONTRIBUTING.md")
    from pipecat.frames.frames import FilterEnableFrame, InputAudioRawFrame
    from pipecat.tests.utils import run_test
    from pipecat.transports.base_input import BaseInputTransport
    from pipecat.transports.base_transport import TransportParams

    (code,) = (block for block in examples(ROOT / "docs/streaming.md", "python") if "pipecat" in block)
    exec(code, names := {})
    packets = [packet.tobytes() for packet in (32768 * audio[:19200]).astype("<i2").reshape(-1, 320)]

    class Microphone(BaseInputTransport):
        """Plays the packets, with the filter off for the middle third."""

        async def start(self, frame):
            await super().start(frame)
            await self.set_transport_ready(frame)
            for n, packet in enumerate(packets):
                if n in (20, 40):
                    await self._audio_in_queue.join()
                    await self.process_frame(FilterEnableFrame(enable=n == 40), None)
                await self.push_audio_frame(InputAudioRawFrame(packet, 16000, 1))
            await self._audio_in_queue.join()

    params = TransportParams(audio_in_enabled=True, audio_in_filter=names["MdfrontFilter"]())
    frames, _ = asyncio.run(
        run_test(
            Microphone(params), frames_to_send=[], expected_down_frames=[InputAudioRawFrame] * 60, start_timeout=300
        )
    )
    first, last = (list(map(mdfront.AudioStream().process, part)) for part in (packets[:20], packets[40:]))
    assert [frame.audio for frame in frames] == first + packets[20:40] + last
    assert np.frombuffer(last[-1], "<i2").any()
