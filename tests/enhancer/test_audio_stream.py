import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import mdfront
from mdfront.enhancer import live_settings
from mdfront.enhancer.live_audio import ChainedAudio
from mdfront.enhancer.steps.running import SteppedAudio
from mdfront.io.model_file import encode_model
from mdfront.waveform.stft import audio_config
from tests.enhancer.mutes import MUTES, NOISY
from tests.helpers import CLEAN, ROOT, mix, read_audio, run_process, si_sdr
from tests.network.helpers import random_model

REFINED = mdfront.Options(recogniser="clean-trained")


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
    assert stream.delay - 0.03 < lag <= stream.delay <= 0.15
    assert np.array_equal(found, streamed(stream, mixture))
    causal = mdfront.Enhancer(audio_config(rate), options=mdfront.Options(causal=True))
    assert si_sdr(speech, found) > si_sdr(speech, mdfront.enhance_audio(mixture, rate, causal)[0]) - 0.5
    assert si_sdr(speech, found) > si_sdr(speech, mixture) + 1


def gaps_to_the_whole(shared, rate, names, options=None, start=0):
    """In dB of SI-SDR from the sample `start` on, by which a stream is behind the default network on a whole file."""
    noises = [read_audio(shared / f"data/noise/test/{name}.flac") for name in names]
    stream, enhancer = mdfront.AudioStream(rate, options=options), mdfront.Enhancer(audio_config(rate), options=options)
    for n, path in enumerate(sorted(shared.glob("data/librispeech/test/*"))[::4]):
        clean = read_audio(path)[:64000]
        pair = clean, mix(clean, noises[n % len(noises)], 5)
        speech, mixture = (np.float32(resample_poly(x, rate, 16000)) for x in pair)
        whole, live = mdfront.enhance_audio(mixture, rate, enhancer)[0], streamed(stream, mixture)
        yield si_sdr(speech[start:], whole[start:]) - si_sdr(speech[start:], live[start:])


@pytest.mark.parametrize("recogniser", ["any", "clean-trained"])
@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_it_is_within_a_decibel_of_the_default(shared, rate, recogniser):
    gaps = gaps_to_the_whole(shared, rate, ("music", "street", "vacuum"), mdfront.Options(recogniser=recogniser))
    assert np.mean(list(gaps)) < 1


def test_in_babble_it_is_within_three_decibels_on_average(shared):
    gaps = list(gaps_to_the_whole(shared, 16000, ["babble"]))
    assert np.mean(gaps) < 3
    assert max(gaps) < 3.5


def test_after_a_babbles_opening_no_sentence_is_a_decibel_behind(shared):
    """This babble's first quarter second is 10 dB above the rest. A stream has heard no talker yet, and keeps it."""
    assert max(gaps_to_the_whole(shared, 16000, ["babble"], start=8000)) < 1


@settings(max_examples=15)
@given(
    length=st.integers(0, 9000),
    cuts=st.lists(st.integers(0, 9000), max_size=9),
    choice=st.sampled_from([{}, {"options": REFINED}, {"mask": "snr"}]),
)
def test_the_cuts_make_no_difference(audio, length, cuts, choice):
    stream, samples = mdfront.AudioStream(**choice), audio[20000 : 20000 + length]
    whole = streamed(stream, samples)
    assert len(whole) == length
    assert np.array_equal(streamed(stream, samples, cuts), whole)


def test_where_the_arrays_lie_in_memory_makes_no_difference(audio):
    rng, clutter, stream = np.random.default_rng(0), [], mdfront.AudioStream(options=REFINED)
    wanted = streamed(stream, audio[20000:24000])
    for _ in range(300):
        clutter += [np.empty(size, np.float32) for size in rng.integers(1, 6000, 8)]
        clutter = [array for array in clutter if rng.random() < 0.85]
        assert np.array_equal(streamed(stream, audio[20000:24000]), wanted)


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


def removed_db(noisy, found):
    return 10 * np.log10(noisy.var() / found.var())


@pytest.mark.parametrize("start", [0, 16000], ids=["at first", "later"])
@pytest.mark.parametrize("mute", MUTES.values(), ids=MUTES)
@pytest.mark.parametrize("mask", [None, "snr"])
def test_after_a_mute_it_removes_as_much_as_without(mask, mute, start):
    stream, end = mdfront.AudioStream(mask=mask), start + len(mute)
    found = streamed(stream, np.concatenate([NOISY[:start], mute, NOISY[start:]]))
    wanted = removed_db(NOISY[start:], streamed(stream, NOISY)[start:])
    assert wanted > 1
    assert removed_db(NOISY[start:], found[end:]) > 0.85 * wanted
    assert abs(found[start + 400 : end - 400]).max(initial=0) < 1e-3


def test_faint_floats_are_no_mute(audio):
    stream = mdfront.AudioStream()
    assert si_sdr(streamed(stream, audio[:32000]), streamed(stream, audio[:32000] * np.float32(1e-4))) > 20


@settings(max_examples=15)
@given(
    mutes=st.lists(st.tuples(st.integers(0, 9000), st.sampled_from(list(MUTES.values()))), max_size=3),
    size=st.integers(50, 999),
    mask=st.sampled_from([None, "snr"]),
)
def test_packets_are_the_same_samples_at_a_fixed_delay_through_any_mutes(audio, mutes, size, mask):
    stream, samples = mdfront.AudioStream(mask=mask), audio[20000:29000]
    for start, mute in mutes:
        samples = np.insert(samples, start, mute[:3000])
    wanted, packets = streamed(stream, samples), np.split(samples, range(size, len(samples), size))
    found = list(map(stream.process, packets))
    assert list(map(len, found)) == list(map(len, packets)) and len(wanted) == len(samples)
    assert np.array_equal(np.concatenate([*found, stream.finish()]), np.pad(wanted, (round(16000 * stream.delay), 0)))


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000])
def test_single_samples_come_back_in_time(audio, rate):
    stream = mdfront.AudioStream(rate)
    assert {len(stream.process(sample)) for sample in audio[: rate // 3, None]} == {1}


def test_a_packet_keeps_its_type(audio):
    whole, stream = (32768 * audio[:8000]).astype(np.int16), mdfront.AudioStream()
    floats = stream.process(whole / 32768)
    rounded = np.rint(32768 * floats).astype(np.int16)
    for packet, wanted in ((whole, rounded), (np.float32(whole / 32768)[:, None], np.float32(floats)[:, None])):
        stream.finish()
        np.testing.assert_array_equal(stream.process(packet), wanted, strict=True)
    assert floats.dtype == np.float64 and stream.finish().dtype == np.float32
    assert stream.process(whole.tobytes()) == rounded.tobytes() and stream.process(b"") == b""
    with pytest.raises(mdfront.InputError, match="whole 16-bit"):
        stream.process(b"abc")
    with pytest.raises(mdfront.InputError, match="Keep to one"):
        stream.push(whole)
    assert len(stream.finish()) == 2 * round(16000 * stream.delay)


def test_a_caller_may_reuse_its_buffer(audio):
    stream, buffer, pieces = mdfront.AudioStream(), np.empty(100, np.float32), []
    for buffer[:] in audio[:8000].reshape(-1, 100):
        pieces.append(stream.push(buffer))
    assert np.array_equal(np.concatenate([*pieces, stream.finish()]), streamed(stream, audio[:8000]))


@pytest.mark.parametrize("mask", [None, "snr"])
def test_streams_in_threads_leave_each_other_alone(audio, mask):
    def enhanced(first):
        return streamed(mdfront.AudioStream(mask=mask), audio[first : first + 16000], range(0, 16000, 320))

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(enhanced, range(0, 8000, 1000))), list(map(enhanced, range(0, 8000, 1000))))


def test_no_push_loads_or_compiles_anything():
    program = """if True:
        import sys, numpy, mdfront
        from numba.core import event
        noise = numpy.random.default_rng(0).normal(0, 0.1, 9000)
        audio = numpy.concatenate([noise / 4000, noise, 0 * noise, noise])
        frames = mdfront.log_mel(audio)
        for make, inputs in (mdfront.AudioStream, [audio, audio[:50]]), (mdfront.Stream, [audio, frames, frames[:1]]):
            for mask in None, "snr":
                stream, modules = make(mask=mask), set(sys.modules)
                with event.install_recorder("numba:compiler_lock") as recorder:  # Loading from the cache takes it too.
                    for rows in inputs:
                        for chunk in numpy.array_split(rows, 40):
                            stream.push(chunk)
                        stream.finish()
                print(len(recorder.buffer), *set(sys.modules) - modules)
    """
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "0\n" * 4


def test_the_last_bit_does_not_depend_on_what_ran_before(audio):
    program = "import sys, mdfront; from tests.helpers import *; x = read_audio(DEMO)"
    program += "; sys.stdout.buffer.write(mdfront.AudioStream().push(x).tobytes())"
    mdfront.enhance_audio(audio, 16000)
    wanted = mdfront.AudioStream().push(audio).tobytes()
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, cwd=ROOT).stdout == wanted


def test_a_model_file_is_read_again_only_when_it_changes(tmp_path, audio, monkeypatch):
    path, reads = tmp_path / "model.mdf", []
    monkeypatch.setattr(live_settings, "load_model", lambda name: reads.append(name) or mdfront.load_model(name))
    for architecture in ("subband", "unet"):
        path.write_bytes(encode_model(random_model(architecture)))
        muted = np.insert(audio[:6000], 4000, np.zeros(900))
        first, second = (streamed(mdfront.AudioStream(model=path), muted) for _ in range(2))
        assert np.array_equal(first, second)
    assert len(reads) == 2


@pytest.mark.parametrize("rate", [8000, 16000])
def test_at_a_fixed_strength_it_is_close_to_the_whole_file(audio, rate):
    """Only the refiner and the contrast differ, which read less far ahead in a stream."""
    options, samples = mdfront.Options(causal=True, strength=0.7, dereverberate=False), audio[:40000]
    wanted = mdfront.enhance_audio(samples, rate, mdfront.Enhancer(options=options))[0]
    assert si_sdr(wanted, streamed(mdfront.AudioStream(rate, options=options), samples)) > 25


@pytest.mark.parametrize("recogniser", ["any", "clean-trained"])
def test_the_kernels_blend_as_the_chain_does(audio, recogniser):
    """Without the refiner and the contrast, which read further ahead in the kernels."""
    model, options = mdfront.load_model(), mdfront.Options(recogniser=recogniser, contrast=0)
    model = replace(model, parts={name: part for name, part in model.parts.items() if name != "refiner"})
    resynthesis = live_settings.live_enhancer(None, model, None, None, options).resynthesis(audio_config(16000))
    found, wanted = (streamed(kind(resynthesis), audio[:40000]) for kind in (SteppedAudio, ChainedAudio))
    assert si_sdr(wanted, found) > 40


@pytest.mark.parametrize("shift", [2.5, 8, 16, 50])
def test_a_model_with_frames_of_its_own_streams_as_it_enhances_files(audio, shift):
    """The last samples show whether the rings are long enough."""
    config = mdfront.MelConfig(num_mel_bins=40, frame_shift=shift, frame_length=max(25, shift), snip_edges=False)
    choice = {"model": replace(mdfront.load_model(), config=config, general=False)}
    choice["options"] = mdfront.Options(causal=True, strength=0.7, contrast=0)
    stream, enhancer = mdfront.AudioStream(**choice), mdfront.Enhancer(**choice)
    for length in range(24000, 25000, 250):
        wanted, found = mdfront.enhance_audio(audio[:length], 16000, enhancer)[0], streamed(stream, audio[:length])
        assert si_sdr(wanted, found) > 15 and si_sdr(wanted[-4000:], found[-4000:]) > 15
