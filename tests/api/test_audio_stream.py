import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import mdfront
from tests.helpers import CLEAN, read_audio, run_process, si_sdr


def streamed(stream, samples, cuts=()):
    return np.concatenate([*map(stream.push, np.split(samples, sorted(cuts))), stream.finish()])


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 44100, 48000])
def test_it_is_as_good_as_a_whole_files_and_keeps_its_delay(audio, rate):
    mixture, speech = (np.float32(resample_poly(x, rate, 16000)) for x in (audio, read_audio(CLEAN)))
    stream, pieces, given, lag = mdfront.AudioStream(rate), [], 0, 0
    for end in range(0, len(mixture), step := rate // 1000):
        pieces.append(stream.push(mixture[end : end + step]))
        given += len(pieces[-1])
        lag = max(lag, (end + step - given) / rate)
    found = np.concatenate([*pieces, stream.finish()])
    assert stream.delay - 0.03 < lag <= stream.delay <= 0.2
    assert np.array_equal(found, streamed(stream, mixture))
    # The causal network is 0.9 dB behind over the benchmark's mixtures, and one recording strays from that.
    assert si_sdr(speech, found) > si_sdr(speech, mdfront.enhance_audio(mixture, rate)[0]) - 1.25


@settings(max_examples=15)
@given(
    length=st.integers(0, 9000), cuts=st.lists(st.integers(0, 9000), max_size=9), mask=st.sampled_from([None, "snr"])
)
def test_the_cuts_make_no_difference(audio, length, cuts, mask):
    stream, samples = mdfront.AudioStream(mask=mask), audio[20000 : 20000 + length]
    whole = streamed(stream, samples)
    assert len(whole) == length
    assert np.array_equal(streamed(stream, samples, cuts), whole)


def test_an_offset_makes_no_difference_and_no_strength_changes_nothing(audio):
    wanted = streamed(mdfront.AudioStream(), audio / 8)
    assert si_sdr(wanted, streamed(mdfront.AudioStream(), audio / 8 + 0.2)) > 30
    assert np.array_equal(streamed(mdfront.AudioStream(options=mdfront.Options(strength=0)), audio), audio)


def test_the_command_gives_the_same(audio):
    samples = (32768 * audio).astype("<i2")
    done = run_process("stream", "--output=audio", "--sample-frequency=22050", input=samples.tobytes())
    assert b"delay 1" in done.stderr
    wanted = np.rint(32768 * streamed(mdfront.AudioStream(22050), samples))
    assert np.array_equal(np.frombuffer(done.stdout, "<i2"), wanted)
