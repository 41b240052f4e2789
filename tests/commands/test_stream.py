import io
import subprocess

import numpy as np
import pytest

import mdfront
from tests.helpers import COMMAND, DEMO, run_process
from tests.io.audio.test_clips import encoded


def wanted(audio):
    stream = mdfront.Stream()
    return np.concatenate([stream.push(audio), stream.finish()])


def test_frames_come_while_the_input_is_open(audio):
    raw = (32768 * audio[:16000]).astype("<i2").tobytes()
    with subprocess.Popen([*COMMAND, "stream", "--dither=0"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(raw[:16001])
        process.stdin.flush()
        early = b"".join(process.stdout.readline() for _ in range(28))
        process.stdin.write(raw[16001:])
        process.stdin.close()
        found = np.loadtxt(io.BytesIO(early + process.stdout.read()))
    assert process.returncode == 0
    np.testing.assert_allclose(found, wanted(audio[:16000]), atol=1e-4)


def test_floats_go_in_and_out(audio):
    done = run_process("stream", "--dither=0", "--encoding=float32", "--format=float32", input=audio.tobytes())
    assert np.array_equal(np.frombuffer(done.stdout, "<f4").reshape(-1, 23), wanted(audio))


@pytest.mark.parametrize(
    ("data", "status", "complaint"),
    [
        (DEMO.read_bytes(), 255, b"not raw"),
        (encoded(kind="MP3", subtype=None), 255, b"not raw"),
        (b"", 1, b"less than"),
    ],
    ids="abc",
)
def test_other_input_is_refused(data, status, complaint):
    done = run_process("stream", input=data)
    assert (done.returncode, done.stdout) == (status, b"")
    assert complaint in done.stderr
