import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import mdfront
from mdfront.waveform.stft import audio_config
from tests.helpers import CLEAN, mix, read_audio, run_process, si_sdr


def streamed(stream, samples, cuts=()):
    return np.concatenate([*map(stream.push, np.split(samples, sorted(cuts))), stream.finish()])


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 44100, 48000])
def test_it_is_as_good_as_the_causal_network_on_a_whole_file_and_keeps_its_delay(audio, rate):
    mixture, speech = (np.float32(resample_poly(x, rate, 16000)) for x in (audio, read_audio(CLEAN)))
    stream, pieces, given, lag = mdfront.AudioStream(rate), [], 0, 0
    for end in range(0, len(mixture), step := rate // 1000):
        pieces.append(stream.push(mixture[end : end + step]))
        given += len(pieces[-1])
        lag = max(lag, (end + step - given) / rate)
    found = np.concatenate([*pieces, stream.finish()])
    assert stream.delay - 0.03 < lag <= stream.delay <= 0.2
    assert np.array_equal(found, streamed(stream, mixture))
    causal = mdfront.Enhancer(audio_config(rate), options=mdfront.Options(causal=True))
    assert si_sdr(speech, found) > si_sdr(speech, mdfront.enhance_audio(mixture, rate, causal)[0]) - 0.5
    assert si_sdr(speech, found) > si_sdr(speech, mixture) + 1


def gaps_to_the_whole(shared, rate, names, options=None):
    """In dB of SI-SDR, by which a stream is behind the default network on a whole file."""
    noises = [read_audio(shared / f"data/noise/test/{name}.flac") for name in names]
    stream, enhancer = mdfront.AudioStream(rate, options=options), mdfront.Enhancer(audio_config(rate), options=options)
    for n, path in enumerate(sorted(shared.glob("data/librispeech/test/*"))[::4]):
        clean = read_audio(path)[:64000]
        pair = clean, mix(clean, noises[n % len(noises)], 5)
        speech, mixture = (np.float32(resample_poly(x, rate, 16000)) for x in pair)
        whole, live = mdfront.enhance_audio(mixture, rate, enhancer)[0], streamed(stream, mixture)
        yield si_sdr(speech, whole) - si_sdr(speech, live)


@pytest.mark.parametrize("recogniser", ["any", "clean-trained"])
@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_it_is_within_a_decibel_of_the_default(shared, rate, recogniser):
    gaps = gaps_to_the_whole(shared, rate, ("music", "street", "vacuum"), mdfront.Options(recogniser=recogniser))
    assert np.mean(list(gaps)) < 1


@pytest.fixture(scope="module")
def gaps_in_babble(shared):
    return list(gaps_to_the_whole(shared, 16000, ["babble"]))


def test_in_babble_it_is_within_three_decibels_on_average(gaps_in_babble):
    assert np.mean(gaps_in_babble) < 3
    assert max(gaps_in_babble) < 3.5


@pytest.mark.xfail(strict=True, reason="the causal network keeps a babble's voices: 3 of 13 are 3.2 to 3.4 dB behind")
def test_in_babble_no_sentence_is_three_decibels_behind(gaps_in_babble):
    assert max(gaps_in_babble) < 3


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


def test_a_model_in_its_own_bands_streams_at_its_own_rate(cli, data_dir, audio):
    cli("train", "--components=2", "--exemplars=5", data_dir, "own.mdf")
    done = run_process("stream", "--output=audio", "--model=own.mdf", input=(32768 * audio).astype("<i2").tobytes())
    found = np.frombuffer(done.stdout, "<i2") / 32768
    assert si_sdr(read_audio(CLEAN), found) > si_sdr(read_audio(CLEAN), audio) + 1
    with pytest.raises(mdfront.InputError, match="ffmpeg -ar 16000"):
        mdfront.AudioStream(48000, model="own.mdf")
